package proxy

import (
	"errors"
	"time"

	"github.com/jackc/pgx/v5/pgproto3"

	"github.com/xaxa-sql/xaxa/internal/pg/pgmsg"
	"github.com/xaxa-sql/xaxa/internal/pg/sqlscan"
)

// script runs a Query that holds a statement for the proxy. The server gets the other statements
// one by one, so that each local one sees the effects of those before it and can stop those after
// it. A transaction block of the proxy's own stands in for the implicit one of a single Query.
type script struct {
	*job
	sql        []byte
	statements []sqlscan.Statement
	locals     []Local // for each statement, or nil
	wrapped    bool    // the open transaction block is the proxy's
	pipelined  bool    // the Query follows an Execute, with no Sync between
}

func (j *job) query(m message) {
	j.prepared.closeUnnamed()
	j.local.unnamedStatement.replace()
	if j.status != aborted { // A Query that is refused makes no portal.
		j.local.unnamedPortal.replace()
	}

	s := &script{job: j, pipelined: j.executed}
	s.sql, _, _ = cstring(m.body())
	err := tooLarge()
	if !m.cut {
		err = s.run()
	}
	if err != nil {
		j.fail(err)
	}
	if err := s.finish(); err != nil {
		j.emit(j.errorResponse(err))
	} else if !j.ended {
		j.toClient.write(j.local.tag)
	}
	j.local.holdsTag, j.local.tag = false, nil
	j.endBatch()
}

// finish commits or rolls back what the Query began.
func (s *script) finish() error {
	s.local.skipping = false
	if s.unsynced || s.skipping {
		var end pgproto3.FrontendMessage = &pgproto3.Sync{}
		if s.pipelined && !s.skipping && len(s.statements) == 1 {
			end = &pgproto3.Query{String: "SELECT"} // Whether this commits depends on the server's version.
		}
		if err := s.exchange(end); err != nil {
			return err
		}
	}
	if s.status == aborted {
		return s.unwrap("ROLLBACK")
	}
	return s.unwrap("COMMIT")
}

// wrap opens the proxy's transaction block.
func (s *script) wrap() error {
	s.wrapped = true
	return s.exchange(&pgproto3.Query{String: "BEGIN"})
}

func (s *script) unwrap(sql string) error {
	if !s.wrapped {
		return nil
	}
	s.wrapped, s.local.owesAbort = false, false
	return s.exchange(&pgproto3.Query{String: sql})
}

func (r *relay) split(sql []byte) (statements []sqlscan.Statement) {
	scanner := sqlscan.New(sql, r.dialect)
	for st, ok := scanner.Statement(r.watched); ok; st, ok = scanner.Statement(r.watched) {
		statements = append(statements, st)
	}
	return statements
}

// maxScript bounds the statements of a script, each of which costs a round trip.
const maxScript = 1000

func (s *script) run() error {
	if s.statements = s.split(s.sql); len(s.statements) > maxScript {
		return sqlError("54000", "a message for xaxa to answer may have at most 1000 statements",
			"Send the EXPLAIN AGGREGATE or xaxa_explain by itself.")
	}
	if err := s.checkSyntax(); err != nil {
		return err
	}
	for i, st := range s.statements {
		err := s.interrupted()
		if err != nil {
			return err
		}
		s.local.holdsTag = i == len(s.statements)-1
		if local := s.locals[i]; local != nil {
			err = s.runLocal(local)
		} else {
			err = s.runOnServer(st)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// checkSyntax finds a syntax error before anything runs, as the server does.
func (s *script) checkSyntax() (err error) {
	s.locals = make([]Local, len(s.statements))
	for i, st := range s.statements {
		if st.Verb == sqlscan.Local {
			s.locals[i], err = s.prepare(s.sql[:st.Start], st.Text)
		} else if len(s.statements) > 1 {
			err = s.checkOnServer(st)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// checkOnServer has the server parse a statement that looks malformed: its grammar decides.
func (s *script) checkOnServer(st sqlscan.Statement) error {
	sql, err := s.encoding.Decode(st.Text)
	suspect := err != nil
	if !suspect {
		s.call(func() { suspect = s.session.Malformed(sql) })
	}
	if !suspect {
		return nil
	}
	if s.status == idle && !s.mayStepAside() {
		if err := s.wrap(); err != nil {
			return err
		}
	}
	if !s.mayStepAside() {
		return nil // The error then comes when the statement runs.
	}
	return shifted(s.syntaxError(st.Text), s.encoding.Count(s.sql[:st.Start]))
}

func (s *script) runLocal(local Local) error {
	s.inquireBeforeStatement() // The statement before may have been a COMMIT.
	if err := s.checkTransaction(); err != nil {
		return err
	}
	if len(local.ParamTypes()) > 0 {
		return missingParameter()
	}
	rows, err := s.job.run(local, nil)
	if err != nil {
		return err
	}
	data, err := s.dataRows(local.Columns(), nil, rows)
	if err != nil {
		return err
	}
	s.emit(s.rowDescription(local.Columns(), nil))
	s.emitRows(data, 0)
	return nil
}

func missingParameter() error {
	return sqlError("42P02", "there is no value for a parameter", "Write the values in place of $1, $2 and so on, or bind them.")
}

func (s *script) runOnServer(st sqlscan.Statement) error {
	text, change, err := s.rewrite(s.sql, st)
	if err != nil {
		return err
	}
	if err := s.arrangeTransaction(st, change); err != nil {
		return err
	}
	if err := s.prelude(st, change.calls, nil); err != nil {
		return err
	}
	m := encodeMessage(&pgproto3.Query{String: string(text)})
	s.settleDebts()
	s.drain()
	s.local.err, s.local.mayCopy = nil, true
	defer func() { s.local.mayCopy = false }()
	if s.ended {
		return errEnded
	}
	s.forward(m, request{
		kind: pgmsg.Query, audience: forBoth, notable: true, data: m.body(), dialect: s.dialect, sent: time.Now(), edit: change,
	})
	if err = s.outcome(); errors.Is(err, errRelayed) {
		// A BEGIN that fails has not taken the block over.
		s.wrapped = (s.wrapped || change.hushBegin) && s.status != idle
	}
	return err
}

// arrangeTransaction opens, closes or hands over the proxy's transaction block before a statement.
func (s *script) arrangeTransaction(st sqlscan.Statement, change *edit) error {
	first := sqlscan.New(st.Text, s.dialect)
	switch {
	case st.Verb == sqlscan.Begin:
		change.hushBegin, s.wrapped = s.wrapped, false
	case st.Verb == sqlscan.Savepoint || st.Has(sqlscan.Chains):
		return s.unwrap("ROLLBACK") // The server refuses these in an implicit block, and outside any.
	case st.Verb == sqlscan.Finish && first.Accept("prepare"):
		s.wrapped = false
	case st.Verb == sqlscan.Finish:
		return s.unwrap(string(st.Text)) // When it runs again, the server gives its usual warning.
	case s.status == idle && len(s.statements) > 1:
		return s.wrap()
	}
	return nil
}
