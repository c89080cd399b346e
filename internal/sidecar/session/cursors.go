package session

import (
	"maps"
	"slices"

	"github.com/xaxa-sql/xaxa/internal/pg/sqlscan"
	"github.com/xaxa-sql/xaxa/proxy"
)

// maxCursors bounds the declared cursors whose first FETCH is awaited.
const maxCursors = 16

// awaited is an answer whose rows are still to come, from a cursor or a suspended portal. The server
// works them out, and writes them, under the settings of the moment.
type awaited struct {
	*Answer
	held      bool // its cursor outlives the transaction
	disturbed bool // the settings have changed since it began, if only for a while
	spoiled   bool // and it has had rows since
}

// checkAwaited marks the awaited answers that began under other settings than those of a statement that
// has just ended, and spoils the one that it gave rows to, if that is among them.
func (t *Tracker) checkAwaited(result *proxy.Result) {
	note := func(a *awaited) {
		a.disturbed = a.disturbed || a.Encoding != t.encoding || a.state != t.current && !maps.Equal(a.state.settings, t.current.settings)
	}
	for _, a := range t.cursors {
		note(a)
	}
	for _, a := range t.sets {
		note(a)
	}
	if a := t.sets[result.Set]; a != nil && !t.continues(a, result) {
		a.spoiled = true
	}
}

// continues reports whether rows that have just come are of the same scope and settings as the answer.
func (t *Tracker) continues(a *awaited, result *proxy.Result) bool {
	return !a.disturbed && a.ScopeKey == t.View(result.Sent).ScopeKey
}

// gather begins the answer of a statement whose rows the proxy keeps in a set, unless it has begun.
func (t *Tracker) gather(st sqlscan.Statement, call string, result *proxy.Result) {
	if t.sets[result.Set] != nil || st.Traits != sqlscan.Aggregates || result.Unsure {
		return
	}
	answer := t.newAnswer(st, call, result)
	answer.Row = nil
	if t.sets == nil {
		t.sets = map[*proxy.RowSet]*awaited{}
	}
	t.sets[result.Set] = &awaited{Answer: answer}
}

// Gathered takes a set that will get no more rows, and returns its statement's answer if that says
// anything. A statement with GROUP BY is answered here and not by Completed, if the proxy's Session is a
// proxy.Gatherer.
func (t *Tracker) Gathered(set *proxy.RowSet) *Answer {
	a := t.sets[set]
	delete(t.sets, set)
	if a == nil || a.spoiled || set.Failed() || set.Len() == 0 && !set.Whole() && !set.Cut() {
		return nil
	}
	a.set, a.Whole, a.Cut = set, set.Whole(), set.Cut()
	if set.Len() == 1 {
		a.Row = slices.Concat(set.Decode()...)
	}
	return a.Answer
}

// declare remembers a cursor over a possible aggregate of one row.
func (t *Tracker) declare(st sqlscan.Statement, result *proxy.Result) {
	use := st.Cursor(t.dialect())
	delete(t.cursors, use.Name)
	if use.Name == "" || st.Traits != sqlscan.Aggregates || st.Grouped || result.Unsure || len(t.cursors) >= maxCursors {
		return
	}
	if t.cursors == nil {
		t.cursors = map[string]*awaited{}
	}
	t.cursors[use.Name] = &awaited{Answer: t.newAnswer(st, "", result), held: use.Held}
}

// fetch follows FETCH, MOVE and CLOSE of such a cursor. Only its first FETCH can give its answer.
func (t *Tracker) fetch(st sqlscan.Statement, result *proxy.Result) *Answer {
	use := st.Cursor(t.dialect())
	if use.Name == "" {
		clear(t.cursors)
	}
	a := t.cursors[use.Name]
	delete(t.cursors, use.Name)
	if a == nil || result.Row == nil || !isWhole(result) || !t.continues(a, result) {
		return nil
	}
	a.Row = result.Row
	return a.Answer
}
