package integration

import (
	"encoding/json"
	"fmt"
	"math"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgproto3"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/xaxa-sql/xaxa/internal/testing/testbed"
)

// The panels show the trips of the first half of April. No panel asks for the other windows.
const (
	panelRange = "at >= '2024-04-01 00:00Z' AND at < '2024-04-15 00:00Z'"
	wholeHours = "at >= '2024-04-08 05:00Z' AND at < '2024-04-10 19:00Z'"
	cutHours   = "at BETWEEN '2024-04-08 05:20Z' AND '2024-04-10 18:45Z'"

	lineSelect = "SELECT date_trunc('hour', at), count(*), sum(fare) FROM trips WHERE "
	linePanel  = lineSelect + panelRange + " GROUP BY 1 ORDER BY 1"
	countTrips = "SELECT count(*) FROM trips WHERE "
)

// A board is the table of trips, with a connection through xaxa and one that xaxa does not see.
type board struct {
	db           testbed.DB // direct
	proxy        *testbed.Proxy
	conn, server *pgx.Conn
}

func newBoard(t *testing.T, flags ...string) board {
	t.Helper()
	db := testbed.NewDB(t)
	db.Exec(t, tripsSetup+"; GRANT SELECT ON trips TO PUBLIC")
	proxy := testbed.Serve(t, db.Addr, flags...)
	return board{db, proxy, db.Via(proxy.Addr).Connect(t), db.Connect(t)}
}

// provedValue is an aggregate of FORMAT JSON, at the query's own radius.
type provedValue struct {
	shownPoint
	AtLeast *float64 `json:"at_least"`
	AtMost  *float64 `json:"at_most"`
	Group   map[string]*string
}

func (v provedValue) String() string {
	text, _ := json.Marshal(v)
	return string(text)
}

func provedValues(t *testing.T, conn *pgx.Conn, query string, args ...any) []provedValue {
	t.Helper()
	var e struct{ Aggregates []provedValue }
	require.NoError(t, conn.QueryRow(testbed.Context(t), "EXPLAIN AGGREGATE (FORMAT JSON) "+query, args...).Scan(&e), query)
	require.NotEmpty(t, e.Aggregates)
	return e.Aggregates
}

// compare returns the explanation of a query of one aggregate, and the server's answer.
func (b board) compare(t *testing.T, query string) (v provedValue, truth float64) {
	t.Helper()
	require.NoError(t, b.server.QueryRow(testbed.Context(t), query).Scan(&truth))
	return provedValues(t, b.conn, query)[0], truth
}

func (b board) requireExact(t *testing.T, query string) {
	t.Helper()
	v, truth := b.compare(t, query)
	require.False(t, v.Extrapolated, "%s: %v", query, v)
	for _, x := range []float64{v.Estimate, v.Low, v.High} {
		require.InDelta(t, truth, x, 1e-9*truth, "%s: %v", query, v)
	}
}

// requireProved wants bounds that hold, and that are at most a share of the answer apart.
func (b board) requireProved(t *testing.T, query string, share float64) {
	t.Helper()
	v, truth := b.compare(t, query)
	require.True(t, v.AtLeast != nil && v.AtMost != nil && !v.Extrapolated, "%s: %v", query, v)
	require.True(t, *v.AtLeast <= truth && truth <= *v.AtMost, "%s is %v: %v", query, truth, v)
	require.True(t, *v.AtLeast <= v.Low && v.Low <= v.Estimate && v.Estimate <= v.High && v.High <= *v.AtMost, "%s: %v", query, v)
	require.LessOrEqual(t, *v.AtMost-*v.AtLeast, share*truth, "%s: %v", query, v)
}

// requireHonest takes a refusal, or an explanation that claims nothing false.
func (b board) requireHonest(t *testing.T, query string) {
	t.Helper()
	if b.conn.PgConn().Exec(testbed.Context(t), "EXPLAIN AGGREGATE "+query).Close() != nil {
		require.Equal(t, "55000", refusalOf(t, b.conn, "EXPLAIN AGGREGATE "+query).Code)
		return
	}
	v, truth := b.compare(t, query)
	assert.True(t, (v.AtLeast == nil || *v.AtLeast <= truth) && (v.AtMost == nil || truth <= *v.AtMost), "%s is %v: %v", query, truth, v)
	assert.True(t, v.Extrapolated || v.Low <= truth && truth <= v.High, "%s is %v: %v", query, truth, v)
}

// readAll runs a query with pgx, and reads its rows.
func readAll(t *testing.T, conn *pgx.Conn, sql string, args ...any) (count int64) {
	t.Helper()
	rows, _ := conn.Query(testbed.Context(t), sql, args...)
	rows.Close()
	require.NoError(t, rows.Err(), sql)
	return rows.CommandTag().RowsAffected()
}

// fetchSize is the rows of one fetch. The line panel has 336.
const fetchSize = 100

// fetchFromCursor reads a query in at most that many fetches.
func fetchFromCursor(t *testing.T, conn *pgx.Conn, sql string, fetches int) {
	runSQL(t, conn, "BEGIN")
	runSQL(t, conn, "DECLARE panel CURSOR FOR "+sql)
	for range fetches {
		if readAll(t, conn, fmt.Sprintf("FETCH %d FROM panel", fetchSize), pgx.QueryExecModeSimpleProtocol) == 0 {
			break
		}
	}
	runSQL(t, conn, "CLOSE panel")
	runSQL(t, conn, "COMMIT")
}

// fetchFromPortal does the same as JDBC does with a fetch size: binary rows, and a round trip for each fetch.
func fetchFromPortal(t *testing.T, conn *pgx.Conn, sql string, fetches int) {
	runSQL(t, conn, "BEGIN")
	wire := conn.PgConn().Frontend()
	wire.Send(&pgproto3.Parse{Query: sql})
	wire.Send(&pgproto3.Bind{DestinationPortal: "panel", ResultFormatCodes: []int16{pgx.BinaryFormatCode}})
	wire.Send(&pgproto3.Describe{ObjectType: 'P', Name: "panel"})
	for suspended := true; suspended && fetches > 0; fetches-- {
		wire.Send(&pgproto3.Execute{Portal: "panel", MaxRows: fetchSize})
		wire.Send(&pgproto3.Sync{})
		require.NoError(t, wire.Flush())
		for ready := false; !ready; {
			message, err := conn.PgConn().ReceiveMessage(testbed.Context(t))
			require.NoError(t, err)
			switch message := message.(type) {
			case *pgproto3.ErrorResponse:
				t.Fatal(message.Message)
			case *pgproto3.CommandComplete:
				suspended = false
			case *pgproto3.ReadyForQuery:
				ready = true
			}
		}
	}
	runSQL(t, conn, "COMMIT")
}

func TestOnePanelTeachesWindowsThatItNeverAskedFor(t *testing.T) {
	t.Parallel()
	b := newBoard(t)
	const allFetches = 10
	bound := func(mode pgx.QueryExecMode) func(*testing.T) {
		return func(t *testing.T) {
			readAll(t, b.conn, lineSelect+"at >= $1 AND at < $2 GROUP BY 1", mode, "2024-04-01 00:00:00Z", "2024-04-15 00:00:00Z")
		}
	}
	for name, refresh := range map[string]func(*testing.T){
		"simple":     func(t *testing.T) { runSQL(t, b.conn, linePanel) },
		"text":       bound(pgx.QueryExecModeExec),
		"binary":     bound(pgx.QueryExecModeCacheStatement),
		"cursor":     func(t *testing.T) { fetchFromCursor(t, b.conn, linePanel, allFetches) },
		"fetch size": func(t *testing.T) { fetchFromPortal(t, b.conn, linePanel, allFetches) },
	} {
		t.Run(name, func(t *testing.T) {
			runSQL(t, b.conn, "RESET AGGREGATE MODEL ALL")
			require.Equal(t, "55000", refusalOf(t, b.conn, "EXPLAIN AGGREGATE "+countTrips+wholeHours).Code)
			refresh(t)
			b.requireExact(t, countTrips+wholeHours)
			b.requireExact(t, countTrips+panelRange)
			b.requireExact(t, "SELECT sum(fare) FROM trips WHERE "+wholeHours)
			b.requireProved(t, countTrips+cutHours, 0.06)
			average, truth := b.compare(t, "SELECT avg(fare) FROM trips WHERE "+cutHours)
			assert.InEpsilon(t, truth, average.Estimate, 0.01)
			beyond, _ := b.compare(t, countTrips+"at BETWEEN '2024-04-12 00:00Z' AND '2024-04-20 00:00Z'")
			assert.True(t, beyond.Extrapolated && beyond.AtMost == nil, "%v", beyond)
		})
	}
}

// The ends of the curve are exact, and its estimate is a straight line. What lies between is still unknown.
func TestIntervalStaysOpenWithinWideBuckets(t *testing.T) {
	t.Parallel()
	b := newBoard(t)
	runSQL(t, b.conn, "SELECT date_trunc('day', at, 'UTC'), count(*) FROM trips WHERE "+panelRange+" GROUP BY 1")
	const twoDays = countTrips + "at >= '2024-04-08 00:00Z' AND at < '2024-04-10 00:00Z'"
	b.requireExact(t, twoDays)
	var e struct {
		Aggregates []struct {
			Segments []struct {
				From, To float64
				LowFrom  float64 `json:"low_from"`
				LowTo    float64 `json:"low_to"`
			}
		}
	}
	require.NoError(t, b.conn.QueryRow(testbed.Context(t), "EXPLAIN AGGREGATE (FORMAT JSON) "+twoDays).Scan(&e))
	middle := time.Date(2024, 4, 9, 0, 0, 0, 0, time.UTC)
	for _, radius := range []time.Duration{3 * time.Hour, 6 * time.Hour, 12 * time.Hour, 18 * time.Hour} {
		alone := provedValues(t, b.conn, countTrips+"at >= $1 AND at < $2", middle.Add(-radius), middle.Add(radius))[0]
		low := math.NaN()
		for _, s := range e.Aggregates[0].Segments {
			if r := radius.Seconds(); s.From <= r && r <= s.To {
				low = s.LowFrom + (s.LowTo-s.LowFrom)*(r-s.From)/(s.To-s.From)
			}
		}
		assert.InDelta(t, alone.Low, low, 0.2*(alone.High-alone.Low), "at %v: %v", radius, alone)
	}
}

func TestHiddenBucketsAreNotTakenForEmpty(t *testing.T) {
	t.Parallel()
	b := newBoard(t)
	const firstDay = "at >= '2024-04-01 00:00Z' AND at < '2024-04-02 00:00Z'"
	send := func(tail string) func(*testing.T) {
		return func(t *testing.T) { runSQL(t, b.conn, lineSelect+panelRange+" GROUP BY 1 "+tail) }
	}
	for name, c := range map[string]struct {
		refresh func(*testing.T)
		seen    string // a window all of whose buckets the result has
	}{
		"having":            {refresh: send("HAVING count(*) > 15")},
		"busiest":           {refresh: send("ORDER BY 2 DESC LIMIT 100")},
		"limit":             {send("ORDER BY 1 LIMIT 100"), firstDay},
		"offset":            {refresh: send("ORDER BY 1 OFFSET 200")},
		"limit not reached": {send("ORDER BY 2 DESC LIMIT 10000"), panelRange},
		"unfinished cursor": {func(t *testing.T) { fetchFromCursor(t, b.conn, linePanel, 1) }, firstDay},
		"unfinished portal": {func(t *testing.T) { fetchFromPortal(t, b.conn, linePanel, 1) }, firstDay},
	} {
		t.Run(name, func(t *testing.T) {
			runSQL(t, b.conn, "RESET AGGREGATE MODEL ALL")
			c.refresh(t)
			for _, window := range []string{firstDay, wholeHours, cutHours, panelRange} {
				b.requireHonest(t, countTrips+window)
			}
			if c.seen != "" {
				b.requireExact(t, countTrips+c.seen)
			}
		})
	}
}
