// Package replay warms xaxa up from history: it picks the center-radius aggregates out of .sql
// files and logs, and runs them again through the proxy, which learns from their answers.
//
//	files ─> history ─> Plan ─> Target ─> xaxa ─> PostgreSQL
//	                      └───────┴─> Report
package replay

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"

	"github.com/xaxa-sql/xaxa/internal/pg/sqlscan"
	"github.com/xaxa-sql/xaxa/internal/tools/replay/history"
	"github.com/xaxa-sql/xaxa/sqlparse"
)

const (
	maxPlanBytes     = 512 << 20
	maxPrepared      = 10_000
	maxPreparedBytes = 64 << 10
)

// Selection says which recognized queries to keep.
type Selection struct {
	Functions        *sqlparse.Functions // the users' own that are declared, if any
	Users, Databases []string            // as logged; none means all
	Limit            int                 // the last so many are kept
}

// A Plan is the distinct recognized queries of some files, in order.
type Plan struct {
	selection Selection
	env       sqlparse.Env
	report    *Report

	queries  *simplelru.LRU[[sha256.Size]byte, *query] // by template, center and radius
	bytes    int
	prepared *simplelru.LRU[preparedKey, string]
}

type preparedKey struct{ session, name string }

// NewPlan returns an empty plan. env is that of the connection that will run it.
func NewPlan(selection Selection, env sqlparse.Env, report *Report) (*Plan, error) {
	env.Now = time.Now()
	p := &Plan{selection: selection, env: env, report: report}
	p.prepared, _ = simplelru.NewLRU[preparedKey, string](maxPrepared, nil) // The size is valid.
	var err error
	p.queries, err = simplelru.NewLRU(selection.Limit, func(_ [sha256.Size]byte, q *query) {
		p.bytes -= q.size()
		report.skip(q.place, "older than the queries that --limit keeps", "")
	})
	return p, err
}

// Len returns the number of queries to run.
func (p *Plan) Len() int { return p.queries.Len() }

// Read adds a file's queries. If the file is not understood, the report's Err says why.
func (p *Plan) Read(name string, text io.Reader, opts history.Options) {
	err := history.Read(text, name, opts, func(e history.Entry) {
		if e.Incomplete {
			p.report.incomplete(place{name, e.Line}, e.Problem)
			return
		}
		if e.Problem != "" {
			p.report.unreadable(place{name, e.Line}, e.Problem)
			return
		}
		scanner := sqlscan.New([]byte(e.SQL), sqlscan.Dialect{})
		line, counted := e.Line, 0
		for st, ok := scanner.Statement(nil); ok; st, ok = scanner.Statement(nil) {
			line += strings.Count(e.SQL[counted:st.Start], "\n")
			counted = st.Start
			p.add(place{name, line}, st, e)
		}
	})
	if err != nil {
		p.report.misread = append(p.report.misread, fmt.Errorf("%s: %w", name, err))
	}
}

func (p *Plan) add(at place, st sqlscan.Statement, e history.Entry) {
	q := &query{place: at, params: e.Params, origin: e.Origin, functions: p.selection.Functions}
	if reason := p.selection.excludes(e.Origin); reason != "" {
		p.report.skip(at, reason, "")
		return
	}
	if reason := p.unwrap(q, st, e); reason != "" {
		p.report.skip(at, reason, "")
		return
	}
	if !q.makeUTF8() {
		p.report.unreadable(at, history.NotUTF8)
		return
	}
	if reason := q.missingParams(); reason != "" {
		p.report.skip(at, reason, "")
		return
	}
	recognized, err := q.recognize(p.env)
	if syntax, ok := errors.AsType[*sqlparse.SyntaxError](err); ok {
		e := history.SyntaxProblem(at.line, q.sql, syntax)
		p.report.unreadable(place{at.file, e.Line}, e.Problem)
		return
	} else if err != nil {
		p.report.refuse(at, err)
		return
	}
	q.template = recognized.Template
	key := sha256.Sum256(fmt.Append(nil, recognized.Template, recognized.Center, recognized.Radius))
	if _, seen := p.queries.Get(key); seen {
		p.report.skip(at, "repeats an earlier query", "")
		return
	}
	p.queries.Add(key, q)
	for p.bytes += q.size(); p.bytes > maxPlanBytes; {
		p.queries.RemoveOldest()
	}
}

func (s Selection) excludes(o history.Origin) (reason string) {
	switch {
	case len(s.Users) > 0 && o.User == "", len(s.Databases) > 0 && o.Database == "":
		return "the file names no user or database to filter by (see --log-line-prefix)"
	case len(s.Users) > 0 && !slices.Contains(s.Users, o.User):
		return "another user's (--log-user)"
	case len(s.Databases) > 0 && !slices.Contains(s.Databases, o.Database):
		return "in another database (--log-database)"
	}
	return ""
}

// unwrap gives q the query that a statement runs, or says why there is none worth parsing.
func (p *Plan) unwrap(q *query, st sqlscan.Statement, e history.Entry) (reason string) {
	q.sql = string(st.Text)
	name, _ := st.PreparedName(sqlscan.Dialect{})
	key := preparedKey{e.Session, name}
	switch st.Verb {
	case sqlscan.Select:
	case sqlscan.Declare:
		q.sql = cursorQuery(st.Text)
	case sqlscan.Execute:
		text, _ := p.prepared.Get(key)
		var found bool
		if st, found = findPrepare(name, e.Prepare, text); !found {
			return "EXECUTE of a statement whose PREPARE is not in the file"
		}
		q.sql, q.call = string(st.Text), q.sql
	case sqlscan.Prepare:
		if p.prepared.Remove(key); len(q.sql) <= maxPreparedBytes {
			p.prepared.Add(key, q.sql)
		}
		return notQuery
	case sqlscan.Modify:
		return changesData
	case sqlscan.Set:
		return changesSetting
	default:
		return notQuery
	}
	switch {
	case st.Has(sqlscan.Writes):
		return changesData
	case st.Has(sqlscan.Sets):
		return changesSetting
	case st.Traits != sqlscan.Aggregates:
		return "not an aggregate with a condition"
	}
	return ""
}

const (
	notQuery       = "not a query (BEGIN, CREATE, SHOW and so on)"
	changesData    = "changes data"
	changesSetting = "changes a setting (put a role or search_path in --dsn)"
)

// cursorQuery returns what follows FOR in a DECLARE.
func cursorQuery(declare []byte) string {
	scanner := sqlscan.New(declare, sqlscan.Dialect{})
	for token := scanner.Next(); token.Kind != sqlscan.End && !token.Is("for"); token = scanner.Next() {
		continue
	}
	return string(declare[scanner.Next().Start:])
}

// findPrepare returns the last PREPARE of a name in the first of the texts that has one.
func findPrepare(name string, texts ...string) (prepare sqlscan.Statement, found bool) {
	for _, text := range texts {
		scanner := sqlscan.New([]byte(text), sqlscan.Dialect{})
		for st, ok := scanner.Statement(nil); ok; st, ok = scanner.Statement(nil) {
			if prepared, _ := st.PreparedName(sqlscan.Dialect{}); st.Verb == sqlscan.Prepare && prepared == name {
				prepare, found = st, true
			}
		}
		if found {
			break
		}
	}
	return prepare, found
}
