package session

import (
	"slices"
	"time"

	"github.com/xaxa-sql/xaxa/internal/pg/sqlscan"
	"github.com/xaxa-sql/xaxa/internal/sidecar/session/ddl"
	"github.com/xaxa-sql/xaxa/sqlparse"
)

// maxChanges bounds the definitions of one transaction that are kept apart. A dump that is restored
// in one transaction has more, and counts as having changed anything.
const maxChanges = 10_000

func (c *Config) watches(database string) bool {
	return len(c.Databases) == 0 || slices.Contains(c.Databases, database)
}

// HasPendingDefinitions reports whether definitions have committed in the connection's database, on any
// connection, of which the server has yet to be asked.
func (t *Tracker) HasPendingDefinitions() bool { return t.cfg.Watch.HasPending(t.database) }

// Doubts reports whether such a definition may have changed what a view's query reads in the tables.
func (c *Config) Doubts(v View, tables []sqlparse.Table) bool {
	var names []ddl.Name
	for _, table := range tables {
		if table.Schema != "" || v.Schemas == nil {
			names = append(names, ddl.Name(table))
			continue
		}
		for _, schema := range v.Schemas {
			names = append(names, ddl.Name{Schema: schema, Name: table.Name})
		}
	}
	return c.Watch.Doubts(v.DatabaseName, names, v.Roles)
}

func (t *Tracker) commitChanges(changes []*ddl.Change) {
	switch {
	case len(changes) == 0 || !t.cfg.Watch.Commit(t.database, changes):
	case t.cfg.watches(t.database):
		t.owesReading = true
	default:
		t.cfg.Watch.Assume(t.database)
	}
}

// prepareChanges follows PREPARE TRANSACTION, which leaves the commit to any connection.
func (t *Tracker) prepareChanges() {
	if len(t.changes) > 0 {
		t.cfg.Watch.Prepare(t.database, t.changes)
		t.changes, t.owesReading = nil, true
	}
}

// followDefinition notes what a statement may have done to the catalog. It comes before the
// statement's effect on the connection's temporary tables.
func (t *Tracker) followDefinition(st sqlscan.Statement, sent time.Time) {
	switch st.Verb {
	case sqlscan.Define, sqlscan.Destroy, sqlscan.Administer:
		t.noteChange(ddl.Parse(t.scan(st.Text), t.ddlSession()), sent)
	case sqlscan.Procedure:
		if code, isBlock, readable := t.blockBody(st); isBlock {
			t.noteChange(ddl.ParseBlock(st.Text, code, readable, t.ddlSession(), t.dialect()), sent)
		}
	default:
	}
}

func (t *Tracker) ddlSession() ddl.Session {
	return ddl.Session{Role: t.currentRole(t.current), Path: t.schemas(func(role string) []string { return []string{role} }), IsTemporary: t.current.isTemporary}
}

func (t *Tracker) noteChange(change *ddl.Change, sent time.Time) {
	switch {
	case change == nil || len(t.changes) > maxChanges:
		return
	case len(t.changes) == maxChanges:
		change = ddl.Anything()
	}
	t.cfg.Watch.Anchor(t.database, change, sent)
	t.changes = append(t.changes, change)
}

// retiredRole says why the scope is unknown, if one of the connection's roles no longer has the name
// by which it was taken. Another role may have that name by now.
func (t *Tracker) retiredRole() string {
	s, watch := t.current, t.cfg.Watch
	if watch.Retired(t.login, t.epoch) ||
		watch.Retired(t.sessionRole(s), max(t.epoch, s.settings[authorization].epoch)) ||
		watch.Retired(t.currentRole(s), max(t.epoch, s.settings[authorization].epoch, s.settings[role].epoch)) {
		return "its role was renamed or dropped"
	}
	return ""
}
