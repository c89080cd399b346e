// Package session follows what a connection's statements do to its scope, its settings and its
// transaction. It works on the relay path, with the lexer alone, so it never falls behind or drops
// a change; ordinary statements cost it no allocation.
package session

import (
	"bytes"
	"time"

	"github.com/xaxa-sql/xaxa/internal/pg/pgenc"
	"github.com/xaxa-sql/xaxa/internal/pg/pgmsg"
	"github.com/xaxa-sql/xaxa/internal/pg/sqlscan"
	"github.com/xaxa-sql/xaxa/internal/sidecar/session/ddl"
	"github.com/xaxa-sql/xaxa/proxy"
)

// Config is what all of a proxy's trackers share.
type Config struct {
	// Upstream names the server in scopes.
	Upstream string
	// Pools maps a role to the name of the pool that it shares its models with.
	Pools map[string]string
	// Functions change the scope in ways that cannot be followed.
	Functions sqlscan.Patterns
	// Unscoped are custom settings that the operator has left out of scopes.
	Unscoped sqlscan.Patterns
	// Databases, unless empty, are the only ones whose catalogs are read.
	Databases []string
	Watch     *ddl.Watch
}

// Tracker follows one connection. It is not safe for concurrent use.
type Tracker struct {
	cfg             *Config
	login, database string
	ownDatabase     string // the key of database
	encoding        pgenc.Encoding
	backslashes     bool
	epoch           int64  // of roles' names, at login
	lost            string // why the scope is unknown for the rest of the connection

	defaults *state // what RESET returns to
	frame           // the present
	// saved holds the frame at the start of the transaction, then one for each savepoint.
	saved   []savepoint
	failed  bool          // the transaction has had an error
	began   time.Time     // when the open transaction block did; zero outside one
	changes []*ddl.Change // the open transaction's definitions

	askedDefaults bool
	owesReading   bool // of the catalog, after its own definitions
	traces        traces
	identity      identity // a cache
	reports       reports
	cursors       map[string]*awaited // over statements of one row
	sets          map[*proxy.RowSet]*awaited
}

// New returns the tracker of a connection with these startup parameters.
func New(cfg *Config, startup []proxy.Parameter) *Tracker {
	t := &Tracker{cfg: cfg, epoch: cfg.Watch.Epoch(), traces: traces{existing: map[string]bool{}, doubted: map[string]bool{}}}
	t.applyStartup(startup)
	return t
}

// Lost makes the scope unknown for good.
func (t *Tracker) Lost(reason string) {
	if t.lost == "" {
		t.lost = reason
	}
}

// Ready takes the status of a ReadyForQuery.
func (t *Tracker) Ready(status byte) {
	switch {
	case status == pgmsg.Idle && t.failed:
		t.rollback()
	case status == pgmsg.Idle:
		t.commit()
	case t.began.IsZero():
		t.began = time.Now()
	}
	t.applyReports()
}

// Completed takes a finished statement. If that may be an aggregate, it returns its answer.
func (t *Tracker) Completed(result *proxy.Result) *Answer {
	if len(t.cursors)+len(t.sets) > 0 {
		t.checkAwaited(result)
	}
	if result.SQL == nil {
		t.failed = t.failed || result.Code != ""
		t.followTag(result.Tag)
		return nil
	}
	st, call, err := t.read(result)
	if st.Verb == sqlscan.Procedure {
		t.ranProcedure(result.Code != "" && (st.Has(sqlscan.Sets) || t.blockMayChangeScope(st)))
	}
	switch {
	case result.Code != "":
		t.failed = true
		t.traceFailure(st, result)
		if st.Verb == sqlscan.Procedure && t.began.IsZero() { // It may have committed before it failed.
			t.followDefinition(st, result.Sent)
			t.commitChanges(t.changes)
		}
		if result.Code != insufficientPrivilege || !st.Has(sqlscan.Aggregates) {
			return nil
		}
		return t.newAnswer(st, call, result)
	case err != nil:
		if st.Verb != sqlscan.Select || st.Has(^sqlscan.Aggregates) {
			t.Lost("it ran a statement in an encoding that xaxa cannot read")
		}
		return nil
	case st.Verb == sqlscan.Savepoint:
		t.savepoint(t.scan(st.Text))
		return nil
	}
	t.followTag(result.Tag)
	if result.Set != nil {
		t.gather(st, call, result)
	}
	return t.followText(st, call, result)
}

// read returns, in UTF-8, the statement that really ran, and the EXECUTE that named it if one did.
func (t *Tracker) read(result *proxy.Result) (st sqlscan.Statement, call string, err error) {
	if st, err = t.decode(result.SQL); err == nil && result.Prepared != nil {
		var prepared sqlscan.Statement
		if prepared, err = t.decode(result.Prepared); st.Verb == sqlscan.Execute {
			prepared.Traits |= st.Traits & sqlscan.Sets // Its arguments may call functions too.
			st, call = prepared, string(st.Text)
		} else {
			st.Traits |= prepared.Traits & sqlscan.Sets
		}
	}
	if st.Verb == sqlscan.Prepare && string(result.Tag) != "PREPARE" {
		st.Verb = sqlscan.Select // It is the prepared statement that ran.
	}
	return st, call, err
}

// decode returns a statement in UTF-8, or with an error as it is.
func (t *Tracker) decode(text []byte) (sqlscan.Statement, error) {
	decoded, err := t.encoding.Decode(text)
	if err == nil && decoded != string(text) {
		text = []byte(decoded)
	}
	scanner := t.scan(text)
	st, _ := scanner.Statement(t.cfg.Functions)
	return st, err
}

func (t *Tracker) scan(text []byte) sqlscan.Scanner { return sqlscan.New(text, t.dialect()) }

func (t *Tracker) dialect() sqlscan.Dialect { return sqlscan.Dialect{BackslashEscapes: t.backslashes} }

// followTag applies what a command tag shows by itself.
func (t *Tracker) followTag(tag []byte) {
	verb, _, _ := bytes.Cut(tag, []byte(" "))
	switch string(verb) {
	case "BEGIN", "START":
		if t.began.IsZero() {
			t.began = time.Now()
		}
	case "COMMIT":
		if string(tag) == "COMMIT PREPARED" {
			t.commitChanges(t.cfg.Watch.Prepared(t.database))
		}
		t.commit()
	case "ROLLBACK":
		t.rollback()
	case "PREPARE":
		if len(verb) < len(tag) { // PREPARE TRANSACTION keeps settings, as COMMIT does.
			t.prepareChanges()
			t.commit()
		}
	case "", "SELECT", "SHOW", "SET", "RESET", "DISCARD", "DEALLOCATE", "DECLARE", "FETCH", "MOVE", "CLOSE",
		"EXPLAIN", "COPY", "LISTEN", "UNLISTEN", "NOTIFY", "LOCK", "ANALYZE":
	default:
		t.wrote = true
	}
}

// followText applies what only a statement's text shows.
func (t *Tracker) followText(st sqlscan.Statement, call string, result *proxy.Result) *Answer {
	if st.Verb == sqlscan.Prepare {
		return nil
	}
	t.wrote = t.wrote || st.Has(sqlscan.Writes) || st.Verb == sqlscan.Define
	// A definition runs the functions that it names only if it is a CREATE TABLE AS.
	if st.Has(sqlscan.Sets) && (st.Verb != sqlscan.Define || bytes.HasPrefix(result.Tag, []byte("SELECT"))) {
		t.followCalls(st, result)
	}
	t.followDefinition(st, result.Sent)
	switch scanner := t.scan(st.Text); st.Verb {
	case sqlscan.Set:
		t.set(scanner)
	case sqlscan.Discard:
		t.discard(scanner)
	case sqlscan.Define:
		t.traceClauses(st)
		t.define(scanner)
	case sqlscan.Destroy:
		t.drop(scanner)
	case sqlscan.Procedure:
		t.doubtMentioned(st)
		if t.blockMayChangeScope(st) {
			t.assign(anySetting, value{unknown: "it ran a DO block that may have changed its settings or made a temporary table"}, false)
		}
	case sqlscan.Declare:
		t.declare(st, result)
	case sqlscan.Cursor:
		return t.fetch(st, result)
	case sqlscan.Select:
		if st.Has(sqlscan.Writes) {
			t.selectInto(scanner, result.Sent)
		}
		if st.Traits == sqlscan.Aggregates && result.Set == nil && isWhole(result) {
			return t.newAnswer(st, call, result)
		}
	default:
	}
	return nil
}
