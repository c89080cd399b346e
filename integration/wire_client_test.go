package integration

import (
	"bufio"
	"encoding/binary"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/jackc/pgx/v5/pgproto3"
	"github.com/stretchr/testify/require"

	"github.com/xaxa-sql/xaxa/internal/pg/pgmsg"
	"github.com/xaxa-sql/xaxa/internal/testing/testbed"
)

// wireClient speaks the protocol message by message.
type wireClient struct {
	t      *testing.T
	conn   net.Conn
	reader *bufio.Reader
}

type wireReply struct {
	kind byte
	body []byte
}

type wireMessages = []pgproto3.FrontendMessage

func wireDial(t *testing.T, addr string) *wireClient {
	t.Helper()
	conn, err := new(net.Dialer).DialContext(t.Context(), "tcp", addr)
	require.NoError(t, err)
	t.Cleanup(func() { conn.Close() })
	require.NoError(t, conn.SetDeadline(time.Now().Add(testbed.Patience)))
	return &wireClient{t: t, conn: conn, reader: bufio.NewReader(conn)}
}

func wireStartup(db testbed.DB, version uint32, extra ...string) *pgproto3.StartupMessage {
	startup := &pgproto3.StartupMessage{ProtocolVersion: version, Parameters: map[string]string{"user": db.User, "database": db.Name}}
	for i := 0; i < len(extra); i += 2 {
		startup.Parameters[extra[i]] = extra[i+1]
	}
	return startup
}

// wireLogin logs in as a role that needs no password.
func wireLogin(t *testing.T, db testbed.DB, extra ...string) *wireClient {
	t.Helper()
	c := wireDial(t, db.Addr)
	c.send(wireStartup(db, pgproto3.ProtocolVersion30, extra...))
	c.untilReady()
	return c
}

func wireEncode(t *testing.T, messages ...pgproto3.FrontendMessage) (data []byte) {
	t.Helper()
	for _, message := range messages {
		var err error
		data, err = message.Encode(data)
		require.NoError(t, err)
	}
	return data
}

func (c *wireClient) send(messages ...pgproto3.FrontendMessage) {
	c.t.Helper()
	c.write(wireEncode(c.t, messages...))
}

func (c *wireClient) write(data []byte) {
	c.t.Helper()
	_, err := c.conn.Write(data)
	require.NoError(c.t, err)
}

// writeCut writes in pieces that end at random bytes. The peer may hang up at any time.
func (c *wireClient) writeCut(data []byte, random *rand.Rand) {
	for len(data) > 0 {
		n := min(len(data), 1+random.IntN(1<<random.IntN(9)))
		if _, err := c.conn.Write(data[:n]); err != nil {
			return
		}
		data = data[n:]
	}
}

// next returns false at the end of the stream.
func (c *wireClient) next() (wireReply, bool) {
	c.t.Helper()
	header := make([]byte, 5)
	if _, err := io.ReadFull(c.reader, header); err != nil {
		require.NotErrorIs(c.t, err, io.ErrUnexpectedEOF)
		require.NotContains(c.t, err.Error(), "timeout")
		return wireReply{}, false
	}
	body := make([]byte, binary.BigEndian.Uint32(header[1:])-4)
	_, err := io.ReadFull(c.reader, body)
	require.NoError(c.t, err)
	return wireReply{header[0], body}, true
}

func (c *wireClient) more(replies []wireReply) []wireReply {
	c.t.Helper()
	reply, ok := c.next()
	if !ok {
		c.t.Fatalf("the connection ended after %s", wireDescribe(replies))
	}
	return append(replies, reply)
}

func (c *wireClient) read(n int) (replies []wireReply) {
	c.t.Helper()
	for range n {
		replies = c.more(replies)
	}
	return replies
}

func (c *wireClient) untilReady() (replies []wireReply) {
	c.t.Helper()
	for len(replies) == 0 || replies[len(replies)-1].kind != pgmsg.ReadyForQuery {
		replies = c.more(replies)
	}
	return replies
}

func (c *wireClient) untilEnd() (replies []wireReply) {
	c.t.Helper()
	for reply, ok := c.next(); ok; reply, ok = c.next() {
		replies = append(replies, reply)
	}
	return replies
}

func (c *wireClient) query(sql string) []wireReply {
	c.t.Helper()
	c.send(wireQ(sql))
	return c.untilReady()
}

func (r wireReply) notice() (notice pgproto3.ErrorResponse) {
	_ = notice.Decode(r.body)
	return notice
}

func wireKinds(replies []wireReply) string {
	var kinds []byte
	for _, reply := range replies {
		kinds = append(kinds, reply.kind)
	}
	return string(kinds)
}

// wireDescribe writes out replies, less the process ids and keys that differ between connections.
func wireDescribe(replies []wireReply) (lines []string) {
	for _, reply := range replies {
		switch body := reply.body; reply.kind {
		case pgmsg.BackendKeyData:
			lines = append(lines, fmt.Sprintf("K of %d bytes", len(body)))
		case pgmsg.NotificationResponse:
			lines = append(lines, fmt.Sprintf("A %q", body[4:]))
		default:
			lines = append(lines, strings.TrimSuffix(fmt.Sprintf("%c %q", reply.kind, body), ` ""`))
		}
	}
	return lines
}

func wireQ(sql string) *pgproto3.Query       { return &pgproto3.Query{String: sql} }
func wireP(name, sql string) *pgproto3.Parse { return &pgproto3.Parse{Name: name, Query: sql} }
func wireB(portal, statement string) *pgproto3.Bind {
	return &pgproto3.Bind{DestinationPortal: portal, PreparedStatement: statement}
}
func wireE(portal string, rows uint32) *pgproto3.Execute {
	return &pgproto3.Execute{Portal: portal, MaxRows: rows}
}
func wireD(kind byte, name string) *pgproto3.Describe {
	return &pgproto3.Describe{ObjectType: kind, Name: name}
}
func wireC(kind byte, name string) *pgproto3.Close {
	return &pgproto3.Close{ObjectType: kind, Name: name}
}
func wireData(line string) *pgproto3.CopyData { return &pgproto3.CopyData{Data: []byte(line)} }

var (
	wireS    = &pgproto3.Sync{}
	wireH    = &pgproto3.Flush{}
	wireDone = &pgproto3.CopyDone{}
)

// wireRun is Parse, Bind and Execute of the unnamed statement, followed by more.
func wireRun(sql string, more ...pgproto3.FrontendMessage) wireMessages {
	return append(wireMessages{wireP("", sql), wireB("", ""), wireE("", 0)}, more...)
}
