package session

import (
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/xaxa-sql/xaxa/internal/pg/pgenc"
	"github.com/xaxa-sql/xaxa/sqlparse"
)

// unknownClock is a TimeZone or DateStyle with which sqlparse refuses any query that depends on it.
const unknownClock = "unknown"

// View is a connection at one moment. It may be shared between goroutines.
type View struct {
	// Database names the upstream and the database. ScopeKey is a digest of the whole scope.
	Database, ScopeKey string
	// Unknown says why the scope is not known, if it is not. ScopeKey is then empty.
	Unknown string
	// DatabaseName and Role are as the server has them; Role is the current one.
	DatabaseName, Role string
	// Wrote is set in a transaction that has uncommitted writes.
	Wrote    bool
	Env      sqlparse.Env
	Encoding pgenc.Encoding

	state *state
}

// ReadsTemporary reports whether any of the tables is one of the connection's temporary ones.
func (v View) ReadsTemporary(tables []sqlparse.Table) bool {
	return slices.ContainsFunc(tables, func(t sqlparse.Table) bool { return v.state.isTemporary(t.Schema, t.Name) })
}

// View returns the connection as it is for a statement that was sent at the given time.
func (t *Tracker) View(sent time.Time) View {
	s := t.current
	v := View{
		Database: t.ownDatabase, DatabaseName: t.database, Role: t.currentRole(),
		Unknown: t.lost, Wrote: t.wrote, Encoding: t.encoding, state: s,
		Env: sqlparse.Env{
			TimeZone: s.clock(timeZone), DateStyle: s.clock(dateStyle), Now: cmp.Or(t.began, sent), BackslashEscapes: t.backslashes,
		},
	}
	if v.Unknown == "" && s.scopeKey == "" {
		s.scopeKey, v.Unknown = t.scopeKey()
	}
	if v.Unknown == "" {
		v.ScopeKey = s.scopeKey
	}
	return v
}

func (s *state) clock(name string) string {
	if v := s.settings[name]; v.unknown == "" {
		return v.text
	}
	return unknownClock
}

func (t *Tracker) databaseKey(database string) string {
	return fmt.Sprintf("%q %q", t.cfg.Upstream, database)
}

func (t *Tracker) sessionRole() string {
	return cmp.Or(t.current.settings[authorization].text, t.login)
}

func (t *Tracker) currentRole() string {
	if name := t.current.settings[role].text; name != "" && name != "none" {
		return name
	}
	return t.sessionRole()
}

// scopeKey digests the scope, or says why that is unknown. Saved models are found by this key, so
// what goes into it is part of the state's format.
func (t *Tracker) scopeKey() (key, unknown string) {
	text := []byte(t.ownDatabase)
	for _, name := range []string{t.login, t.sessionRole(), t.currentRole()} {
		if pool, ok := t.cfg.Pools[name]; ok {
			text = fmt.Appendf(text, " pool %q", pool)
		} else {
			text = fmt.Appendf(text, " role %q", name)
		}
	}
	for _, name := range slices.Sorted(maps.Keys(t.current.settings)) {
		switch v := t.current.settings[name]; {
		case !isScoping(name):
		case v.unknown != "":
			return "", v.unknown
		case name != role && name != authorization:
			text = fmt.Appendf(text, " %q=%q", name, v.text)
		}
	}
	digest := sha256.Sum256(text)
	return hex.EncodeToString(digest[:]), ""
}
