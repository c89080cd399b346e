package session

import (
	"slices"
	"time"

	"github.com/xaxa-sql/xaxa/internal/pg/sqlscan"
)

// maxSavepoints bounds the open savepoints of a transaction that are followed.
const maxSavepoints = 10000

// frame is all that a rollback restores.
type frame struct {
	current *state // in force now
	lasting *state // in force after a commit: current, less SET LOCAL
	wrote   bool   // the transaction has uncommitted writes
}

type savepoint struct {
	frame
	name    string
	changes int // the length of Tracker.changes
}

// change applies edit to the settings, for the transaction alone if local.
func (t *Tracker) change(local bool, edit func(*state)) {
	same := t.current == t.lasting
	t.current = t.current.with(edit)
	switch {
	case local:
	case same:
		t.lasting = t.current
	default:
		t.lasting = t.lasting.with(edit)
	}
}

func (t *Tracker) commit() {
	t.commitChanges(t.changes)
	t.beginAnew(t.lasting)
	for name, cursor := range t.cursors {
		if !cursor.held {
			delete(t.cursors, name)
		}
	}
}

func (t *Tracker) rollback() {
	t.beginAnew(t.saved[0].lasting)
	clear(t.cursors)
}

func (t *Tracker) beginAnew(settings *state) {
	t.frame = frame{current: settings, lasting: settings}
	clear(t.saved)
	t.saved = append(t.saved[:0], savepoint{frame: t.frame})
	t.failed, t.began, t.changes = false, time.Time{}, nil
}

// savepoint follows SAVEPOINT, RELEASE and ROLLBACK TO, each of which ends with the name.
func (t *Tracker) savepoint(s sqlscan.Scanner) {
	verb := s.Next()
	name, ok := lastName(s)
	if verb.Is("savepoint") && ok && len(t.saved) <= maxSavepoints {
		t.saved = append(t.saved, savepoint{frame: t.frame, name: name, changes: len(t.changes)})
		return
	}
	for i, point := range slices.Backward(t.saved) {
		switch {
		case i == 0 || !ok || verb.Is("savepoint") || point.name != name:
			continue
		case verb.Is("release"):
			t.saved = t.saved[:i]
		default:
			t.frame, t.failed = point.frame, false
			t.saved, t.changes = t.saved[:i+1], t.changes[:point.changes]
			clear(t.cursors)
		}
		return
	}
	t.Lost("it used more savepoints than xaxa follows, or one with an unreadable name")
}

func lastName(s sqlscan.Scanner) (string, bool) {
	var last sqlscan.Token
	for token := s.Next(); token.Kind != sqlscan.End; token = s.Next() {
		last = token
	}
	return last.Name()
}

// ranProcedure allows for a COMMIT or ROLLBACK inside DO or CALL, which only an implicit transaction
// permits. It matters if that has changed a setting already, or the procedure may have before it failed.
func (t *Tracker) ranProcedure(failedAfterChange bool) {
	if t.began.IsZero() && (failedAfterChange || t.current != t.saved[0].current) {
		t.Lost("a procedure may have committed or rolled back a change of its settings")
	}
}
