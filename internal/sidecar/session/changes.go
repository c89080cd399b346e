package session

import (
	"slices"
	"time"

	"github.com/xaxa-sql/xaxa/internal/pg/sqlscan"
	"github.com/xaxa-sql/xaxa/internal/sidecar/session/ddl"
	"github.com/xaxa-sql/xaxa/proxy"
)

// maxChanges bounds the definitions of one transaction that are kept apart. A dump that is restored
// in one transaction has more, and counts as having changed anything.
const maxChanges = 10_000

// Committed holds definitions that have committed, and whose outcome is yet to be worked out.
type Committed struct {
	// At is when the last of them did.
	At time.Time

	cfg      *Config
	database string
	changes  []*ddl.Change
	prepared bool // a transaction with definitions was put aside for COMMIT PREPARED
}

// IsEmpty reports whether there is nothing to settle.
func (c *Committed) IsEmpty() bool { return len(c.changes) == 0 && !c.prepared }

// Settle works out the outcome. With a nil server it does not block, and assumes the most.
func (c *Committed) Settle(server proxy.Informant) (ddl.Outcome, error) {
	if !c.cfg.watches(c.database) {
		server = nil
	}
	return c.cfg.Watch.Settle(c.database, c.changes, server, c.prepared)
}

func (c *Config) watches(database string) bool {
	return len(c.Databases) == 0 || slices.Contains(c.Databases, database)
}

// HasCommitted reports whether TakeCommitted has anything to return.
func (t *Tracker) HasCommitted() bool { return !t.committed.IsEmpty() }

// TakeCommitted returns the definitions that have committed since the last call. If the server
// cannot be asked about them now, the connection's next questions bring the snapshot up to date.
func (t *Tracker) TakeCommitted(canAsk bool) *Committed {
	t.owesReading = !canAsk
	committed := t.committed
	committed.cfg, committed.database = t.cfg, t.database
	t.committed = Committed{}
	return &committed
}

func (t *Tracker) commitChanges(changes []*ddl.Change) {
	if len(changes) > 0 {
		t.committed.changes, t.committed.At = append(t.committed.changes, changes...), time.Now()
	}
}

// prepareChanges follows PREPARE TRANSACTION, which leaves the commit to any connection.
func (t *Tracker) prepareChanges() {
	if len(t.changes) > 0 {
		t.cfg.Watch.Prepare(t.database, t.changes)
		t.changes, t.committed.prepared = nil, true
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
