package ingest

import (
	"github.com/xaxa-sql/xaxa/internal/pg/sqlscan"
	"github.com/xaxa-sql/xaxa/internal/sidecar/session"
	"github.com/xaxa-sql/xaxa/internal/sidecar/traffic"
)

// A Reason says why an answer was not learned. It labels a metric.
type Reason string

// The reasons.
const (
	ScopeUnknown Reason = "scope_unknown"
	Filtered     Reason = "filtered"

	queueFull         Reason = "queue_full"
	frozen            Reason = "frozen"
	uncommittedWrites Reason = "uncommitted_writes"
	temporaryTable    Reason = "temporary_table"
	noValue           Reason = "no_value"
	tooLarge          Reason = "too_large" // the only one with which an answer may still have taught something
	rejected          Reason = "rejected"
	internalError     Reason = "error"
)

// failures puts reasons into words, for SHOW AGGREGATE TRAFFIC.
var failures = map[Reason]traffic.Failure{
	ScopeUnknown: {
		Reason: "xaxa could not tell the connection's role or settings",
		Hint:   "SHOW AGGREGATE MODELS on that connection says why. Change roles and settings with SET or a plain SELECT set_config(...).",
	},
	Filtered:          {Reason: "xaxa is not enabled for this database or role", Hint: "Add it to --databases or --roles."},
	frozen:            {Reason: "xaxa runs with --freeze", Hint: "Start it without that flag."},
	uncommittedWrites: {Reason: "the transaction had uncommitted writes", Hint: "Commit them first."},
	temporaryTable:    {Reason: "the query reads a temporary table", Hint: "Query a permanent table or a view."},
	noValue: {
		Reason: "the result held no number that can be learned",
		Hint:   "NULL teaches nothing, and neither do groups that HAVING, LIMIT or an unfinished fetch may have hidden.",
	},
	tooLarge: {Reason: "the result had more rows or groups than xaxa studies", Hint: "Use wider buckets, or keys with fewer values."},
	rejected: {Reason: "a center, radius or answer is outside what a model takes", Hint: "Write the query in other units."},
}

// Failure puts a reason into words.
func (why Reason) Failure() traffic.Failure { return failures[why] }

// Traffic returns the log of the possible aggregates that have been read.
func (in *Ingester) Traffic() *traffic.Log { return &in.traffic }

// Refuse counts an answer that no scope may learn. It runs on the relay path, and never blocks.
func (in *Ingester) Refuse(answer *session.Answer, why Reason) {
	in.drop(why)
	call := callOf(answer, false, failures[why])
	if call.Scope == "" { // Administrators still find it by its role.
		call.Scope = answer.Database + " " + answer.Role
	}
	in.observations.add("", false, task{size: len(call.SQL), run: func() {
		in.budget.spend(func(bool) { in.traffic.Add(call) })
	}})
}

func callOf(answer *session.Answer, learned bool, failure traffic.Failure) traffic.Call {
	return traffic.Call{
		Scope: answer.ScopeKey, Roles: answer.Roles, SQL: answer.SQL, Dialect: sqlscan.Dialect{BackslashEscapes: answer.Env.BackslashEscapes},
		Learned: learned, Failure: failure,
	}
}
