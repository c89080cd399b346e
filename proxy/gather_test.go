package proxy

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"sync/atomic"
	"testing"

	"github.com/jackc/pgx/v5/pgproto3"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// What cursors and portals do to a RowSet is tested on real servers, in integration/.

const groupedSQL = "SELECT k, count(*) FROM t GROUP BY k"

type gatheringSession struct {
	quietSession
	full bool
	last Result
	set  *RowSet
}

func (s *gatheringSession) Completed(r *Result)  { s.last = *r }
func (s *gatheringSession) Gathered(set *RowSet) { s.set = set }
func (s *gatheringSession) HasRoom() bool        { return !s.full }

// groupedReply answers a Query with rows whose keys count from 0, and whose second column has so many bytes.
func groupedReply(rows, width int) []byte {
	messages := []pgproto3.Message{&pgproto3.RowDescription{Fields: make([]pgproto3.FieldDescription, 2)}}
	for i := range rows {
		messages = append(messages, &pgproto3.DataRow{Values: [][]byte{fmt.Append(nil, i), bytes.Repeat([]byte{byte(i)}, width)}})
	}
	return encodeAll(append(messages, &pgproto3.CommandComplete{CommandTag: []byte("SELECT 1")}, &pgproto3.ReadyForQuery{TxStatus: idle})...)
}

func TestRowsAreGatheredWhereverReadsEnd(t *testing.T) {
	session, random := new(gatheringSession), rand.New(rand.NewPCG(1, 2))
	r, reply := newTestRelay(session), groupedReply(500, 30)
	r.fromClient(encodeAll(&pgproto3.Query{String: groupedSQL}))
	for rest := reply; len(rest) > 0; {
		n := min(len(rest), random.IntN(70))
		r.fromServer(rest[:n])
		rest = rest[n:]
	}
	require.Equal(t, reply, take(&r.toClient))
	require.True(t, session.set.Whole())
	rows := session.set.Decode()
	require.Len(t, rows, 500)
	for i, row := range rows {
		require.Equal(t, []Value{{Data: fmt.Append(nil, i)}, {Data: bytes.Repeat([]byte{byte(i)}, 30)}}, row)
	}
}

func TestAllConnectionsShareABoundThatSparesSmallResults(t *testing.T) {
	var gathered atomic.Int64
	begin := func(reply []byte) (*relay, *gatheringSession) {
		session := new(gatheringSession)
		r := newTestRelay(session)
		r.prepared.sets.serverBytes = &gathered
		r.fromClient(encodeAll(&pgproto3.Query{String: groupedSQL}))
		r.fromServer(reply)
		take(&r.toClient)
		return r, session
	}
	large := groupedReply(140, 50_000)
	var stalled []*relay
	for range 12 {
		r, _ := begin(large[:len(large)-100])
		stalled = append(stalled, r)
	}
	assert.InDelta(t, maxServerBytes/2+7*modestBytes, gathered.Load(), 2*modestBytes)
	_, session := begin(large)
	assert.True(t, session.set.Cut())
	_, session = begin(groupedReply(10_000, 30))
	assert.True(t, session.set.Whole())
	for _, r := range stalled {
		r.release()
	}
	assert.Zero(t, gathered.Load())
}

func TestAggregatesCostFewAllocationsAndShedOnesNone(t *testing.T) {
	session := new(gatheringSession)
	r := newTestRelay(session)
	query, reply := encodeAll(&pgproto3.Query{String: groupedSQL}), groupedReply(10_000, 30)
	r.toServer, r.toClient = make(buffer, 0, readSize), make(buffer, 0, len(reply))
	exchange := func() {
		r.fromClient(query)
		r.fromServer(reply)
		r.toServer, r.toClient = r.toServer[:0], r.toClient[:0]
	}
	assert.Less(t, testing.AllocsPerRun(3, exchange), 40.0)
	session.full, session.set = true, nil
	assert.Zero(t, testing.AllocsPerRun(3, exchange))
	assert.True(t, session.last.Shed)
	assert.Nil(t, session.set)

	// What may change the session, and a refusal, are still seen.
	query = encodeAll(&pgproto3.Query{String: "SELECT set_config('a.b', k, false), count(*) FROM t GROUP BY k"})
	exchange()
	assert.True(t, !session.last.Shed && session.last.SQL != nil)
	query, reply = encodeAll(&pgproto3.Query{String: groupedSQL}), encodeAll(&pgproto3.ErrorResponse{Code: "42501"})
	exchange()
	assert.Equal(t, groupedSQL, string(session.last.SQL))
}
