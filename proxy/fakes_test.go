package proxy

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/jackc/pgx/v5/pgproto3"
	"github.com/jackc/pgx/v5/pgtype"
	"github.com/stretchr/testify/require"
)

// The statements that the fake session answers.
const (
	localWorks = "EXPLAIN AGGREGATE works"
	localFails = "EXPLAIN AGGREGATE fails"
)

// fakeSession writes down what it is told, and panics where a statement says so.
type fakeSession struct {
	events  []string
	answers map[string]string // the first cell of each statement's row
	lost    string
}

func (s *fakeSession) Open([]Parameter) Session { return new(fakeSession) }
func (s *fakeSession) Reported(p Parameter)     { s.events = append(s.events, fmt.Sprint(p)) }
func (s *fakeSession) Ready(status byte)        { s.events = append(s.events, string(status)) }
func (s *fakeSession) Lost(reason string)       { s.lost = reason }
func (s *fakeSession) Function() Local          { return fakeLocal(localWorks) }
func (s *fakeSession) Malformed(string) bool    { return false }

func (s *fakeSession) Prepare(sql string) (Local, error) { return fakeLocal(sql), nil }

func (s *fakeSession) Completed(r *Result) {
	if strings.Contains(string(r.SQL), "panics") {
		panic("a client's secret")
	}
	s.events = append(s.events, fmt.Sprint(string(r.Tag), r.Code, string(r.SQL), r.Params, r.Rows, r.Row))
	if len(r.Row) > 0 && s.answers != nil {
		s.answers[string(r.SQL)] += string(r.Row[0].Data) + " "
	}
}

type fakeLocal string

func (fakeLocal) ParamTypes() []uint32 { return nil }
func (fakeLocal) Columns() []Column    { return []Column{{"local", pgtype.TextOID}} }

func (l fakeLocal) Run(context.Context, []Value, Backend) ([][][]byte, error) {
	if strings.Contains(string(l), "panics") {
		panic("a client's secret")
	}
	if l == localFails {
		return nil, errors.New("as asked")
	}
	return [][][]byte{{[]byte("works")}}, nil
}

// manualTransport leaves the moving of bytes to the test.
type manualTransport struct{}

func (manualTransport) start() {}
func (manualTransport) flush() {}
func (manualTransport) close() {}

// newTestRelay returns a relay whose login is over.
func newTestRelay(session Session) *relay {
	r := newRelay(session, &Config{MaxPrepared: DefaultMaxPrepared, ScopeFunctions: []string{"set_*"}}, new(atomic.Int64))
	r.transport = manualTransport{}
	r.fromServer(encodeAll(&pgproto3.ReadyForQuery{TxStatus: idle}))
	take(&r.toClient)
	return r
}

func take(b *buffer) []byte {
	data := append([]byte(nil), *b...)
	b.drop(len(*b))
	return data
}

func encodeAll(messages ...pgproto3.Message) (data []byte) {
	for _, msg := range messages {
		data = append(data, encodeMessage(msg).raw...)
	}
	return data
}

// wholeMessages cuts data into messages, and returns what is left of a last one.
func wholeMessages(t testing.TB, data []byte) (messages []message, rest []byte) {
	t.Helper()
	var s stream
	for {
		m, ok := s.next(data, maxHead)
		require.Zero(t, s.tail, "not a message: %q", data)
		if !ok {
			return messages, data
		}
		messages, data = append(messages, m), data[len(m.raw):]
	}
}
