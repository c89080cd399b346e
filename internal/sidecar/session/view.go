package session

import (
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/xaxa-sql/xaxa/internal/pg/datum"
	"github.com/xaxa-sql/xaxa/internal/pg/pgenc"
	"github.com/xaxa-sql/xaxa/internal/sidecar/session/ddl"
	"github.com/xaxa-sql/xaxa/sqlparse"
)

// unknownSetting is the value with which sqlparse refuses any query that depends on the setting.
const unknownSetting = datum.Unknown

// View is a connection at one moment. It may be shared between goroutines.
type View struct {
	// Database names the upstream and the database. ScopeKey is a digest of the whole scope.
	Database, ScopeKey string
	// FormerKey is ScopeKey less the defaults of the role and the database. Models that were saved
	// before scopes took those in are under this key.
	FormerKey string
	// Unknown says why the scope is not known, if it is not. The keys are then empty.
	Unknown string
	// DatabaseName and Role are as the server has them; Role is the current one.
	DatabaseName, Role string
	// Roles are the login, session and current roles and all that are pooled with them, each once.
	Roles []string
	// Schemas is search_path with $user resolved, or nil if that is not known. It lists schemas
	// whether or not they exist or may be used, and leaves out the temporary one. For a role in a
	// pool, $user gives every member.
	Schemas []string
	// Path is Schemas less those that the last reading of the catalog shows not to exist.
	Path []string
	// Pooled is set if the current role is in a pool.
	Pooled bool
	// Wrote is set in a transaction that has uncommitted writes.
	Wrote    bool
	Env      sqlparse.Env
	Encoding pgenc.Encoding

	state *state
}

// identity is the part of a View that is costly to work out, for one state.
type identity struct {
	of                      *state
	key, formerKey, unknown string
	roles, schemas          []string
	path                    []string // by the snapshot of the time below
	pathAsOf                time.Time
}

// ReadsTemporary reports whether any of the tables is one of the connection's temporary ones.
func (v View) ReadsTemporary(tables []sqlparse.Table) bool {
	return slices.ContainsFunc(tables, func(t sqlparse.Table) bool { return v.state.isTemporary(t.Schema, t.Name) })
}

// View returns the connection as it is for a statement that was sent at the given time.
func (t *Tracker) View(sent time.Time) View {
	s := t.current
	if t.identity.of != s {
		t.identity = t.identify()
	}
	path := t.identity.schemas
	if len(t.changes) == 0 { // Otherwise its own transaction may have made a schema.
		path = t.identity.pathBy(t.cfg.Watch.Current(t.database))
	}
	v := View{
		Database: t.ownDatabase, DatabaseName: t.database, Role: t.currentRole(s), Roles: t.identity.roles, Schemas: t.identity.schemas,
		Unknown: cmp.Or(t.lost, t.identity.unknown), Wrote: t.wrote, Encoding: t.encoding, Path: path, state: s,
		Env: sqlparse.Env{
			TimeZone: s.clock(timeZone), DateStyle: s.clock(dateStyle), Now: cmp.Or(t.began, sent), BackslashEscapes: t.backslashes,
			Settings: settings{state: s, path: path},
		},
	}
	_, v.Pooled = t.cfg.Pools[v.Role]
	if v.Unknown == "" && t.cfg.Watch.Epoch() != t.epoch {
		v.Unknown = t.retiredRole()
	}
	if v.Unknown == "" {
		v.ScopeKey, v.FormerKey = t.identity.key, t.identity.formerKey
	}
	return v
}

// pathBy returns the schemas less those that a snapshot, which may be nil, lacks.
func (id *identity) pathBy(snapshot *ddl.Snapshot) []string {
	if snapshot == nil {
		return id.schemas
	}
	if !id.pathAsOf.Equal(snapshot.Taken()) {
		id.pathAsOf, id.path = snapshot.Taken(), slices.DeleteFunc(slices.Clone(id.schemas), snapshot.LacksSchema)
	}
	return id.path
}

func (t *Tracker) identify() identity {
	s := t.current
	id := identity{of: s, schemas: t.schemas(t.pool)}
	id.roles = slices.Concat(t.pool(t.login), t.pool(t.sessionRole(s)), t.pool(t.currentRole(s)))
	slices.Sort(id.roles)
	id.roles = slices.Compact(id.roles)
	id.key, id.unknown = t.scopeKey(s)
	id.formerKey = id.key
	former := s.with(func(former *state) {
		maps.DeleteFunc(former.settings, func(name string, v value) bool { return v.inherited && isScoping(name) && !v.isStock(name) })
	})
	if former != s {
		id.formerKey, _ = t.scopeKey(former)
	}
	return id
}

// pool returns the roles that count as one with this one, itself included.
func (t *Tracker) pool(name string) []string {
	if pool, ok := t.cfg.Pools[name]; ok {
		return strings.Split(pool, ",")
	}
	return []string{name}
}

// schemas returns search_path, with $user replaced by what user gives for the current role.
func (t *Tracker) schemas(user func(role string) []string) []string {
	path, ok := t.current.settings[searchPath]
	if !ok || path.unknown != "" || t.current.settings[role].unknown != "" || t.current.settings[authorization].unknown != "" ||
		t.current.settings[anySetting].unknown != "" || t.lost != "" {
		return nil
	}
	schemas := []string{}
	for name := range strings.SplitSeq(path.text, separator) {
		switch {
		case name == "" && path.text != "": // It may stand before a spelling that readValue could not read.
			return nil
		case name == "$user":
			schemas = append(schemas, user(t.currentRole(t.current))...)
		case name != "" && !isTemporarySchema(name):
			schemas = append(schemas, name)
		}
	}
	return schemas
}

func (s *state) clock(name string) string {
	if v := s.settings[name]; v.unknown == "" {
		return v.text
	}
	return unknownSetting
}

// UpstreamKey is how every DatabaseKey begins.
func (c *Config) UpstreamKey() string { return fmt.Sprintf("%q ", c.Upstream) }

// DatabaseKey returns the View.Database of a database's connections.
func (c *Config) DatabaseKey(database string) string {
	return c.UpstreamKey() + strconv.Quote(database)
}

func (t *Tracker) sessionRole(s *state) string {
	return cmp.Or(s.settings[authorization].text, t.login)
}

func (t *Tracker) currentRole(s *state) string {
	if name := s.settings[role].text; name != "" && name != noRole {
		return name
	}
	return t.sessionRole(s)
}

// scopeKey digests the scope, or says why that is unknown. Saved models are found by this key, so
// what goes into it is part of the state's format.
func (t *Tracker) scopeKey(s *state) (key, unknown string) {
	if len(t.traces.doubted) > 0 {
		return "", "a statement may or may not have created a custom setting"
	}
	text := []byte(t.ownDatabase)
	for _, name := range []string{t.login, t.sessionRole(s), t.currentRole(s)} {
		if pool, ok := t.cfg.Pools[name]; ok {
			text = fmt.Appendf(text, " pool %q", pool)
		} else {
			text = fmt.Appendf(text, " role %q", name)
		}
	}
	names := slices.AppendSeq(slices.Collect(maps.Keys(s.settings)), maps.Keys(t.traces.existing))
	slices.Sort(names)
	for _, name := range slices.Compact(names) {
		switch v, hasValue := s.settings[name]; {
		case !t.scopes(name) || v.isStock(name):
		case !hasValue: // That is empty, unless the server's configuration or an extension has a default.
			text = fmt.Appendf(text, " %q reset", name)
		case v.unknown != "":
			return "", v.unknown
		case name != role && name != authorization:
			text = fmt.Appendf(text, " %q=%q", name, v.text)
		}
	}
	if t.traces.secret != "" {
		text = fmt.Appendf(text, " alone %s", t.traces.secret)
	}
	digest := sha256.Sum256(text)
	return hex.EncodeToString(digest[:]), ""
}

// isStock reports whether a setting has PostgreSQL's own default, without anybody's having said so.
func (v value) isStock(name string) bool {
	return v.inherited && (name == searchPath && v.text == stockPath || name == role && v.text == noRole)
}
