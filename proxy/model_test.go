package proxy

import (
	"strings"
	"testing"

	"github.com/jackc/pgx/v5/pgproto3"
	"github.com/stretchr/testify/require"

	"github.com/xaxa-sql/xaxa/internal/pg/pgmsg"
)

// modelServer follows PostgreSQL's rules for order, errors, transactions, COPY and held replies, for
// a handful of statements. It is fast enough to fuzz against; integration/ checks the same on real servers.
type modelServer struct {
	t          testing.TB
	in         []byte
	held, out  []byte
	statements map[string]string
	portals    map[string]*modelPortal
	status     byte
	skipping   bool
	copying    func(ok bool) // finishes the message that began the COPY

	pending, committed int // rows inserted
	sawLocal           bool
}

type modelPortal struct {
	sql  string
	done bool
}

func newModelServer(t testing.TB) *modelServer {
	return &modelServer{t: t, statements: map[string]string{}, portals: map[string]*modelPortal{}, status: idle}
}

func (s *modelServer) feed(data []byte) {
	var messages []message
	messages, s.in = wholeMessages(s.t, append(s.in, data...))
	for _, m := range messages {
		s.sawLocal = s.sawLocal || strings.Contains(string(m.raw), "AGGREGATE")
		switch {
		case s.copying != nil:
			s.copyData(m)
		case m.kind() == pgmsg.Sync:
			s.skipping = false
			s.ready()
		case s.skipping || m.kind() == pgmsg.CopyData || m.kind() == pgmsg.CopyDone || m.kind() == pgmsg.CopyFail:
		case m.kind() == pgmsg.Query:
			sql, _, _ := cstring(m.body())
			delete(s.statements, "")
			s.query(strings.Split(string(sql), ";"))
		default:
			s.skipping = !s.extended(m)
		}
	}
}

func (s *modelServer) say(messages ...pgproto3.Message) bool {
	s.held = append(s.held, encodeAll(messages...)...)
	return true
}

func (s *modelServer) flush() bool {
	s.out, s.held = append(s.out, s.held...), nil
	return true
}

func (s *modelServer) refuse() bool {
	s.pending = 0
	if s.status == inBlock {
		s.status = aborted
	}
	s.say(&pgproto3.ErrorResponse{Severity: "ERROR", Code: "XX000"})
	return !s.flush()
}

func (s *modelServer) ready() {
	if s.status == idle {
		s.endTransaction(true)
	}
	s.say(&pgproto3.ReadyForQuery{TxStatus: s.status})
	s.flush()
}

func (s *modelServer) endTransaction(commit bool) {
	if commit {
		s.committed += s.pending
	}
	s.pending, s.status = 0, idle
	clear(s.portals)
}

func (s *modelServer) admits(sql string) bool {
	return s.status != aborted || sql == "COMMIT" || sql == "ROLLBACK"
}

func hasRows(sql string) bool {
	return strings.HasPrefix(sql, "SELECT") || strings.HasPrefix(sql, "EXPLAIN")
}

func (s *modelServer) query(statements []string) {
	if s.status != aborted {
		delete(s.portals, "")
	}
	for i, sql := range statements {
		if sql == copyIn && s.admits(sql) {
			s.beginCopy(func(ok bool) {
				if ok {
					s.query(statements[i+1:])
				} else {
					s.ready()
				}
			})
			return
		}
		if hasRows(sql) && s.admits(sql) && !strings.HasSuffix(sql, "fails") {
			s.say(&pgproto3.RowDescription{})
		}
		if !s.run(&modelPortal{sql: sql}, 0) {
			break
		}
	}
	s.ready()
}

func (s *modelServer) beginCopy(finish func(ok bool)) bool {
	s.copying = finish
	return s.say(&pgproto3.CopyInResponse{}) && s.flush()
}

func (s *modelServer) copyData(m message) {
	require.Contains(s.t, "dcfSH", string(m.kind()), "the server would hang up")
	finish := s.copying
	switch {
	case m.kind() == pgmsg.CopyDone:
		s.copying = nil
		finish(s.say(&pgproto3.CommandComplete{CommandTag: []byte("COPY 0")}))
	case m.kind() == pgmsg.CopyFail || m.kind() == pgmsg.CopyData && string(m.body()) == "bad":
		s.copying = nil
		finish(s.refuse())
	}
}

// run answers a statement with rows by the last word of its text.
func (s *modelServer) run(p *modelPortal, limit uint32) bool {
	words := strings.Fields(p.sql)
	tag, last := words[0], words[len(words)-1]
	switch {
	case !s.admits(p.sql) || last == "fails" || p.done && !hasRows(p.sql):
		return s.refuse()
	case hasRows(p.sql) && p.done:
		tag = "SELECT 0"
	case hasRows(p.sql):
		s.say(&pgproto3.DataRow{Values: [][]byte{[]byte(last)}})
		if tag, p.done = "SELECT 1", true; limit == 1 {
			return s.say(&pgproto3.PortalSuspended{})
		}
	case tag == "INSERT":
		s.pending++
	case tag == "BEGIN":
		s.status = inBlock
	case tag == "DEALLOCATE":
		if _, ok := s.statements[last]; !ok {
			return s.refuse()
		}
		delete(s.statements, last)
	default:
		if s.status == aborted {
			tag = "ROLLBACK"
		}
		s.endTransaction(tag == "COMMIT")
	}
	p.done = true
	return s.say(&pgproto3.CommandComplete{CommandTag: []byte(tag)})
}

func (s *modelServer) extended(m message) bool {
	first, rest, _ := cstring(m.body())
	second, _, _ := cstring(rest)
	name := string(first)
	switch m.kind() {
	case pgmsg.Parse:
		if name == "" {
			delete(s.statements, name)
		}
		if _, taken := s.statements[name]; taken || !s.admits(string(second)) {
			return s.refuse()
		}
		s.statements[name] = string(second)
		return s.say(&pgproto3.ParseComplete{})
	case pgmsg.Bind:
		sql, ok := s.statements[string(second)]
		if !ok || !s.admits(sql) || name != "" && s.portals[name] != nil {
			return s.refuse()
		}
		s.portals[name] = &modelPortal{sql: sql}
		return s.say(&pgproto3.BindComplete{})
	case pgmsg.Execute:
		return s.execute(s.portals[name], uint32(rest[3]))
	case pgmsg.Describe:
		return s.describe(name[0], name[1:])
	case pgmsg.Close:
		if name[0] == pgmsg.Statement {
			delete(s.statements, name[1:])
		} else {
			delete(s.portals, name[1:])
		}
		return s.say(&pgproto3.CloseComplete{})
	}
	return s.flush()
}

func (s *modelServer) execute(p *modelPortal, limit uint32) bool {
	switch {
	case p == nil || p.sql == copyIn && (p.done || !s.admits(p.sql)):
		return s.refuse()
	case p.sql == copyIn:
		p.done = true
		return s.beginCopy(func(ok bool) { s.skipping = !ok })
	}
	return s.run(p, limit)
}

func (s *modelServer) describe(kind byte, name string) bool {
	sql, ok := s.statements[name]
	if p := s.portals[name]; kind == pgmsg.Portal {
		if ok = p != nil; ok {
			sql = p.sql
		}
	}
	if !ok || hasRows(sql) && s.status == aborted {
		return s.refuse()
	}
	if kind == pgmsg.Statement {
		s.say(&pgproto3.ParameterDescription{})
	}
	if hasRows(sql) {
		return s.say(&pgproto3.RowDescription{})
	}
	return s.say(&pgproto3.NoData{})
}
