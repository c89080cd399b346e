package session

import (
	"slices"
	"time"

	"github.com/xaxa-sql/xaxa/internal/pg/sqlscan"
	"github.com/xaxa-sql/xaxa/proxy"
)

const (
	insufficientPrivilege = "42501"
	// maxCursors bounds the declared cursors whose first FETCH is awaited.
	maxCursors = 16
)

// Answer is what the server said to a statement that may be a center-radius aggregate.
type Answer struct {
	View
	// SQL is the statement, and Call the EXECUTE that ran it, if one did. Both are UTF-8.
	SQL, Call string
	// Params and Row are in View.Encoding. Row is nil if there was none.
	Params, Row []proxy.Value
	Sent        time.Time
	// Inferred is set if the server chose the types of SQL's Params.
	Inferred bool
	// Prepared is set if the same SQL is likely to come again.
	Prepared bool
	// Denied is set if the server refused the statement for lack of privilege.
	Denied bool

	held bool // it belongs to a cursor that outlives its transaction
}

// Size estimates the memory that the answer holds.
func (a *Answer) Size() int {
	size := 512 + len(a.SQL) + len(a.Call)
	for _, values := range [][]proxy.Value{a.Params, a.Row} {
		for _, v := range values {
			size += 32 + len(v.Data)
		}
	}
	return size
}

// isWhole reports whether a result has the shape of an aggregate's, and was seen in full.
func isWhole(result *proxy.Result) bool {
	return !result.Unsure && (result.Rows == 0 || result.Rows == 1 && result.Row != nil)
}

func (t *Tracker) newAnswer(st sqlscan.Statement, call string, result *proxy.Result) *Answer {
	a := &Answer{
		View: t.View(result.Sent), SQL: string(st.Text), Call: call,
		Params: result.Params, Row: result.Row, Sent: result.Sent, Denied: result.Code != "",
		Prepared: !result.Parsed.Equal(result.Sent), Inferred: result.Inferred && call == "",
	}
	// The server read this statement's constants under the old settings, and its parameters under the new.
	changed := t.changedSince(result.Parsed, a.Prepared)
	if len(changed) > 0 {
		a.Env.Settings = settings{state: t.current, changed: changed}
	}
	if slices.Contains(changed, timeZone) || slices.Contains(changed, dateStyle) {
		a.Env.TimeZone, a.Env.DateStyle = unknownSetting, unknownSetting
	}
	return a
}

// declare remembers a cursor over a possible aggregate.
func (t *Tracker) declare(st sqlscan.Statement, result *proxy.Result) {
	s := t.scan(st.Text)
	s.Next()
	name, ok := s.Next().Name()
	delete(t.cursors, name)
	if !ok || st.Traits != sqlscan.Aggregates || result.Unsure || len(t.cursors) >= maxCursors {
		return
	}
	answer := t.newAnswer(st, "", result)
	for ; !s.Peek().Is("for") && s.Peek().Kind != sqlscan.End; s.Next() {
		answer.held = answer.held || startsWith(s, "with", "hold")
	}
	if t.cursors == nil {
		t.cursors = map[string]*Answer{}
	}
	t.cursors[name] = answer
}

// fetch follows FETCH, MOVE and CLOSE. Only a cursor's first FETCH can give its answer.
func (t *Tracker) fetch(s sqlscan.Scanner, result *proxy.Result) *Answer {
	if startsWith(s, "close", "all") {
		clear(t.cursors)
	}
	name, _ := lastName(s)
	answer := t.cursors[name]
	delete(t.cursors, name)
	if answer == nil || result.Row == nil || !isWhole(result) || answer.ScopeKey != t.View(result.Sent).ScopeKey {
		return nil
	}
	answer.Row = result.Row
	return answer
}
