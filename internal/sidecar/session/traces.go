package session

import (
	"crypto/rand"
	"slices"
	"strings"

	"github.com/xaxa-sql/xaxa/internal/pg/sqlscan"
	"github.com/xaxa-sql/xaxa/proxy"
)

// traces holds what no rollback, RESET or DISCARD undoes. A custom setting that was never set is
// NULL. From its first mention on it exists, and is empty whenever it has no other value. A policy can
// tell the two apart.
type traces struct {
	existing map[string]bool // the custom settings that exist
	doubted  map[string]bool // those that may, since a statement that names them failed
	asked    bool            // the server has been asked about all of doubted
	// secret is set once a setting of unknown name may exist. It makes the scope this connection's alone.
	secret string
}

// abortedTransaction is the SQLSTATE of a statement that never began to run.
const abortedTransaction = "25P02"

// isMalformed reports whether a SQLSTATE is that of a statement with a wrong name or syntax, which
// the server finds before it runs any of it.
func isMalformed(code string) bool {
	return strings.HasPrefix(code, "42") && code != insufficientPrivilege
}

// leaveTrace notes that a setting exists from now on, or, if not certain, that it may.
func (t *Tracker) leaveTrace(name string, certain bool) {
	tr := &t.traces
	_, hasDefault := t.defaults.settings[name]
	switch {
	case name == anySetting, len(tr.existing)+len(tr.doubted) > maxEntries:
		if tr.secret == "" {
			tr.secret = rand.Text()
		}
	case !isCustom(name) || !t.scopes(name) || hasDefault || tr.existing[name]:
		return
	case certain:
		tr.existing[name] = true
		delete(tr.doubted, name)
	default:
		tr.doubted[name], tr.asked = true, false
	}
	t.identity = identity{}
}

func (t *Tracker) settleDoubts(doubted, existing []string) {
	for _, name := range doubted {
		delete(t.traces.doubted, name)
		if slices.Contains(existing, name) {
			t.leaveTrace(name, true)
		}
	}
	t.identity = identity{}
}

// traceFailure follows a statement that failed, and may have made a setting exist before it did.
func (t *Tracker) traceFailure(st sqlscan.Statement, result *proxy.Result) {
	switch {
	case result.Code == abortedTransaction:
	case st.Verb == sqlscan.Set:
		s := t.scan(st.Text)
		s.Next()
		s.AcceptWord("local", "session")
		t.doubtSetting(s)
	case st.Verb == sqlscan.Define && !createsFromQuery(t.scan(st.Text)):
		t.traceClauses(st)
	case t.blockMayChangeScope(st):
		t.leaveTrace(anySetting, false)
	case st.Has(sqlscan.Sets):
		calls := sqlscan.Calls{Scanner: t.scan(st.Text)}
		for call, ok := calls.Next(t.cfg.Functions.Changes); ok; call, ok = calls.Next(t.cfg.Functions.Changes) {
			name := anySetting
			if function, _ := call.Name(); function == setConfig {
				name, _, _ = t.setConfigArguments(calls.Scanner, result.Params)
			}
			if name != anySetting || !isMalformed(result.Code) {
				t.leaveTrace(name, false)
			}
		}
	}
}

// traceClauses follows the SET and RESET clauses of ALTER ROLE, CREATE FUNCTION and the like. The
// server checks such a setting in the connection that defines it, which can make it exist there.
func (t *Tracker) traceClauses(st sqlscan.Statement) {
	s := t.scan(st.Text)
	for token := s.Next(); token.Kind != sqlscan.End; token = s.Next() {
		if (token.Is("set") || token.Is("reset")) && s.Peek().Kind != sqlscan.Symbol && s.Peek().Kind != sqlscan.End {
			t.doubtSetting(s)
		}
	}
}

func (t *Tracker) doubtSetting(s sqlscan.Scanner) {
	if name, ok := settingName(&s); ok {
		t.leaveTrace(name, false)
	}
}

// createsFromQuery reports whether a definition may run a query, as CREATE TABLE AS does.
func createsFromQuery(s sqlscan.Scanner) bool {
	if !s.Accept("create") {
		return false
	}
	s.AcceptTemporary()
	return s.Accept("table") || s.Accept("materialized")
}
