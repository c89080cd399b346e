package proxy

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"
	"testing/synctest"

	"github.com/jackc/pgx/v5/pgproto3"
	"github.com/stretchr/testify/require"

	"github.com/xaxa-sql/xaxa/internal/pg/pgmsg"
)

const copyIn = "COPY t FROM STDIN"

// choices turns a fuzzer's bytes into decisions. Once they run out, each is 0.
type choices []byte

func (c *choices) among(n int) int {
	if len(*c) == 0 {
		return 0
	}
	choice := int((*c)[0]) % n
	*c = (*c)[1:]
	return choice
}

func (c *choices) of(options ...string) string { return options[c.among(len(options))] }

// piece cuts a part off the front of data. It is all of it once the choices have run out.
func (c *choices) piece(data *[]byte) []byte {
	n := len(*data)
	if len(*c) > 0 {
		n = min(n, c.among(64))
	}
	part := (*data)[:n]
	*data = (*data)[n:]
	return part
}

// conversation makes a client's messages. Each aggregate's text ends with its own answer.
func (c *choices) conversation() (messages []pgproto3.Message) {
	sql := func() string {
		return c.of(localWorks, localWorks, localFails, "SELECT 1", "SELECT fails", "INSERT INTO t", "BEGIN", "COMMIT", "ROLLBACK", "DEALLOCATE a",
			fmt.Sprintf("SELECT count(*) FROM t WHERE x < %d", len(*c)), fmt.Sprintf("SELECT sum(x) FROM t WHERE x > %d", len(*c)))
	}
	sync := &pgproto3.Sync{}
	for len(*c) > 0 {
		name, portal := c.of("", "a", "b"), c.of("", "p")
		subject, kind := name, c.of("S", "P")[0]
		if kind == pgmsg.Portal {
			subject = portal
		}
		bind, execute := &pgproto3.Bind{DestinationPortal: portal, PreparedStatement: name}, &pgproto3.Execute{Portal: portal, MaxRows: uint32(c.among(2))}
		parse, data := &pgproto3.Parse{Name: name, Query: sql()}, &pgproto3.CopyData{Data: []byte(c.of("good", "bad"))}
		options := [][]pgproto3.Message{
			{sync}, {&pgproto3.Flush{}}, {parse}, {bind}, {execute}, {parse, bind, execute}, {parse, bind, execute, sync},
			{&pgproto3.Describe{ObjectType: kind, Name: subject}}, {&pgproto3.Close{ObjectType: kind, Name: subject}},
			{&pgproto3.Query{String: parse.Query}}, {&pgproto3.Query{String: parse.Query + ";" + sql() + ";" + sql()}},
			{&pgproto3.Query{String: copyIn + ";" + parse.Query}, data, &pgproto3.CopyDone{}},
			{sync, &pgproto3.Parse{Name: "c", Query: copyIn}, &pgproto3.Bind{DestinationPortal: "c", PreparedStatement: "c"},
				&pgproto3.Close{ObjectType: pgmsg.Statement, Name: "c"}, &pgproto3.Execute{Portal: "c"}, sync, data, sync, &pgproto3.CopyDone{}, sync},
		}
		messages = append(messages, options[c.among(len(options))]...)
	}
	return append(messages, sync, &pgproto3.Query{String: "ROLLBACK"})
}

// outline keeps of replies their kinds, and the contents of rows, tags and statuses.
func outline(t *testing.T, replies []byte) string {
	t.Helper()
	messages, rest := wholeMessages(t, replies)
	require.Empty(t, rest)
	var text strings.Builder
	for _, m := range messages {
		if text.WriteByte(m.kind()); strings.ContainsAny(string(m.kind()), "DCZ") {
			fmt.Fprintf(&text, "(%s)", strings.Trim(string(m.body()), "\x00\x01\x02\x03\x04\x05"))
		}
	}
	return text.String()
}

// relayAll moves bytes between a client, a relay and a server, in pieces, until all are at rest.
func relayAll(r *relay, server *modelServer, sent []byte, schedule choices) (received []byte) {
	var toServer []byte
	for moved := true; moved; {
		synctest.Wait()
		r.mu.Lock()
		moved = len(schedule) > 0 || len(sent) > 0 && r.wantsClient() || len(r.toServer)+len(toServer)+len(server.out)+len(r.toClient) > 0
		if r.wantsClient() {
			r.fromClient(schedule.piece(&sent))
		}
		toServer = append(toServer, take(&r.toServer)...)
		server.feed(schedule.piece(&toServer))
		r.fromServer(schedule.piece(&server.out))
		received = append(received, take(&r.toClient)...)
		r.mu.Unlock()
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	r.release()
	return received
}

// FuzzStateMachine requires that a server behind a relay looks like one that knows the local
// statements itself, however the bytes are cut and delayed.
func FuzzStateMachine(f *testing.F) {
	random := rand.NewChaCha8([32]byte{})
	for range 300 {
		script, schedule := make([]byte, 120), make([]byte, 200)
		_, _ = random.Read(script)
		_, _ = random.Read(schedule)
		f.Add(script, schedule)
	}
	f.Fuzz(func(t *testing.T, script, schedule []byte) {
		plan := choices(script)
		sent := encodeAll(plan.conversation()...)
		direct := newModelServer(t)
		direct.feed(sent)
		synctest.Test(t, func(t *testing.T) {
			session, behind := &fakeSession{answers: map[string]string{}}, newModelServer(t)
			r := newTestRelay(session)
			require.Equal(t, outline(t, direct.out), outline(t, relayAll(r, behind, sent, schedule)), "%q", sent)
			require.Equal(t, direct.committed, behind.committed)
			require.False(t, behind.sawLocal)
			require.Empty(t, session.lost)
			require.Zero(t, r.queue.size)
			for sql, answers := range session.answers {
				for answer := range strings.FieldsSeq(answers) {
					require.True(t, strings.HasSuffix(sql, " "+answer), "%s was paired with %s", sql, answer)
				}
			}
		})
	})
}

// FuzzFraming requires that any bytes at all pass unchanged, and mean the same wherever they are cut.
func FuzzFraming(f *testing.F) {
	for seed := range byte(20) {
		plan := make(choices, 60)
		_, _ = rand.NewChaCha8([32]byte{seed}).Read(plan)
		sent := encodeAll(plan.conversation()...)
		sent = []byte(strings.ReplaceAll(string(sent), "EXPLAIN AGGREGATE", "SELECT a_column, "))
		server := newModelServer(f)
		server.feed(sent)
		f.Add(sent, server.out, []byte{seed, 1, 4, 9, 3})
	}
	f.Add([]byte("Q\xff\xff\xff\xffx"), []byte("D\x00\x00\x00\x03Z\x7f\xff\xff\xff"), []byte{2})
	f.Fuzz(func(t *testing.T, fromClient, fromServer, cuts []byte) {
		pass := func(schedule choices) (events []string) {
			session := new(fakeSession)
			r := newTestRelay(session)
			r.guard = func(transport, func()) {}
			for data := fromClient; len(data) > 0; {
				r.fromClient(schedule.piece(&data))
			}
			if r.local.running || strings.Contains(string(fromClient), "panics") {
				return nil
			}
			require.Equal(t, string(fromClient), string(r.toServer)+string(r.client.pending))
			for data := fromServer; len(data) > 0; {
				r.fromServer(schedule.piece(&data))
			}
			r.serverEnded()
			require.Equal(t, string(fromServer), string(r.toClient))
			return session.events
		}
		require.Equal(t, pass(nil), pass(choices(strings.Repeat(string(cuts), 50))))
	})
}

type quietSession struct{ fakeSession }

func (*quietSession) Completed(*Result) {}
func (*quietSession) Ready(byte)        {}

func TestPlainTrafficAllocatesNothing(t *testing.T) {
	const sql = "SELECT abalance /* not count(*) */ FROM pgbench_accounts WHERE aid = $1"
	description, ready := &pgproto3.RowDescription{Fields: make([]pgproto3.FieldDescription, 1)}, &pgproto3.ReadyForQuery{TxStatus: idle}
	row, tag := &pgproto3.DataRow{Values: [][]byte{[]byte("1")}}, &pgproto3.CommandComplete{CommandTag: []byte("SELECT 1")}
	bind := &pgproto3.Bind{DestinationPortal: "p", PreparedStatement: "s", Parameters: [][]byte{[]byte("7")}}
	for name, exchange := range map[string][2][]byte{
		"simple": {encodeAll(&pgproto3.Query{String: sql}), encodeAll(description, row, row, tag, ready)},
		"extended": {
			encodeAll(&pgproto3.Parse{Name: "s", Query: sql}, bind, &pgproto3.Describe{ObjectType: pgmsg.Portal, Name: "p"}, &pgproto3.Execute{Portal: "p"},
				&pgproto3.Close{ObjectType: pgmsg.Statement, Name: "s"}, &pgproto3.Sync{}),
			encodeAll(&pgproto3.ParseComplete{}, &pgproto3.BindComplete{}, description, row, tag, &pgproto3.CloseComplete{}, ready),
		},
		"COPY": {
			encodeAll(&pgproto3.Query{String: "COPY t TO STDOUT"}),
			encodeAll(&pgproto3.CopyOutResponse{}, &pgproto3.CopyData{Data: make([]byte, 9000)}, &pgproto3.CopyDone{}, tag, ready),
		},
	} {
		session := new(quietSession)
		r := newTestRelay(session)
		// The race detector makes sync.Pool drop a share of its buffers, so these are kept.
		r.toServer, r.toClient = make(buffer, 0, readSize), make(buffer, 0, readSize)
		allocations := testing.AllocsPerRun(100, func() {
			r.fromClient(exchange[0])
			r.fromServer(exchange[1])
			r.toServer, r.toClient = r.toServer[:0], r.toClient[:0]
		})
		require.Zero(t, allocations, name)
		require.Empty(t, session.lost, name)
	}
}
