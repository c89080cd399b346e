package session

import (
	"slices"
	"time"

	"github.com/xaxa-sql/xaxa/internal/pg/sqlscan"
	"github.com/xaxa-sql/xaxa/proxy"
)

const (
	insufficientPrivilege = "42501"
)

// Answer is what the server said to a statement that may be an aggregate.
type Answer struct {
	View
	// SQL is the statement, and Call the EXECUTE that ran it, if one did. Both are UTF-8.
	SQL, Call string
	// Params and Row are in View.Encoding. Row is nil unless there is just one; Rows gives any number.
	Params, Row []proxy.Value
	Sent        time.Time
	// Inferred is set if the server chose the types of SQL's Params.
	Inferred bool
	// Prepared is set if the same SQL is likely to come again.
	Prepared bool
	// Denied is set if the server refused the statement for lack of privilege.
	Denied bool
	// Whole is set if Rows are all of the statement's rows. Otherwise they are the first ones.
	Whole bool
	// Cut is set if rows that the client got were left out because of a limit. There may be none left.
	Cut bool

	set *proxy.RowSet
}

// Rows returns the rows, in View.Encoding. It decodes them anew, and is not for the relay path.
func (a *Answer) Rows() [][]proxy.Value {
	switch {
	case a.set != nil:
		return a.set.Decode()
	case a.Row != nil:
		return [][]proxy.Value{a.Row}
	}
	return nil
}

// Size estimates the memory that the answer holds.
func (a *Answer) Size() int {
	size := 512 + len(a.SQL) + len(a.Call)
	if a.set != nil {
		size += a.set.Size()
	}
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
		Whole: result.Code == "" && (!st.Grouped || len(result.Tag) > 0),
	}
	// The server read this statement's constants under the old settings, and its parameters under the new.
	changed := t.changedSince(result.Parsed, a.Prepared)
	if len(changed) > 0 {
		a.Env.Settings = settings{state: t.current, path: a.Path, changed: changed}
	}
	if slices.Contains(changed, timeZone) || slices.Contains(changed, dateStyle) {
		a.Env.TimeZone, a.Env.DateStyle = unknownSetting, unknownSetting
	}
	return a
}
