package ingest

import (
	"fmt"
	"log/slog"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/jackc/pgx/v5/pgtype"
	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/testutil"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/xaxa-sql/xaxa/internal/pg/pgmsg"
	"github.com/xaxa-sql/xaxa/internal/sidecar/catalog"
	"github.com/xaxa-sql/xaxa/internal/sidecar/session"
	"github.com/xaxa-sql/xaxa/internal/sidecar/session/ddl"
	"github.com/xaxa-sql/xaxa/proxy"
)

const preparedCount = "SELECT count(*) FROM t WHERE x BETWEEN $1 AND $2"

func newTestIngester(t *testing.T) *Ingester {
	t.Helper()
	models, err := catalog.Open(catalog.Config{})
	require.NoError(t, err)
	s := New(Config{Catalog: models, LearnCPU: 1, Scopes: &session.Config{Watch: ddl.NewWatch()}, Logger: slog.New(slog.DiscardHandler), Metrics: prometheus.NewRegistry()})
	t.Cleanup(func() {
		s.Close()
		require.NoError(t, models.Close())
	})
	return s
}

// connection hands the answers that its tracker finds to a feed.
type connection struct {
	*Feed
	tracker *session.Tracker
}

func (in *Ingester) connect() connection {
	c := connection{in.NewFeed(), session.New(in.cfg.Scopes, []proxy.Parameter{{Name: "user", Value: "u"}})}
	c.tracker.Ready(pgmsg.Idle)
	return c
}

func (c connection) Completed(result *proxy.Result) { c.Add(c.tracker.Completed(result)) }

// counted is the result of preparedCount, from 0 to n.
func counted(n int) *proxy.Result {
	number := func(n int) proxy.Value { return proxy.Value{OID: pgtype.Int8OID, Data: fmt.Append(nil, n)} }
	return &proxy.Result{
		Tag: []byte("SELECT 1"), SQL: []byte(preparedCount), Params: []proxy.Value{number(0), number(n)},
		Rows: 1, Row: []proxy.Value{number(n)}, Parsed: time.Now().Add(-time.Second), Sent: time.Now(),
	}
}

func TestAPreparedStatementIsParsedOnce(t *testing.T) {
	s := newTestIngester(t)
	parses, parse := 0, s.statements.read
	s.statements.read = func(sql string) parsed {
		parses++
		return parse(sql)
	}
	for range 2 {
		c := s.connect()
		for n := range 20 {
			c.Completed(counted(n + 1))
		}
		require.NoError(t, c.CatchUp(t.Context(), session.View{}))
	}
	assert.InDelta(t, 40, testutil.ToFloat64(s.metrics.learned), 0)
	assert.Equal(t, 1, parses)
}

func TestTheStatementCacheIsBounded(t *testing.T) {
	cache := newStatementCache(nil)
	cache.read = func(string) parsed { return parsed{} }
	for i := range 3 * maxCachedStatements {
		_, err := cache.parse(fmt.Sprint(i, strings.Repeat(" ", i)))
		require.NoError(t, err)
		require.LessOrEqual(t, cache.bytes, maxCachedText)
		require.LessOrEqual(t, cache.lru.Len(), maxCachedStatements)
	}
}

func TestAFloodIsDroppedAndCountedAndSparesOthers(t *testing.T) {
	s := newTestIngester(t)
	stall := make(chan struct{})
	s.observations.add("", true, task{run: func() { <-stall }})
	flood := counted(1)
	flood.SQL = []byte("SELECT count(*) FROM t WHERE a")
	const flooders = 4
	for range flooders {
		c := s.connect()
		for range maxTasks / 2 {
			c.Completed(flood)
		}
	}
	analyst := s.connect()
	analyst.Completed(counted(1))
	assert.InDelta(t, (flooders-1)*(maxTasks/2-modestTasks)+1, testutil.ToFloat64(s.metrics.dropped.WithLabelValues("queue_full")), 0)
	close(stall)
	require.NoError(t, analyst.CatchUp(t.Context(), session.View{}))
	assert.InDelta(t, 1, testutil.ToFloat64(s.metrics.learned), 0)
}

func TestScopesTakeTurns(t *testing.T) {
	l, stall, order := newLane(), make(chan struct{}), ""
	l.add("", true, task{run: func() { <-stall }})
	for _, name := range []string{"a1", "a2", "a3", "b1", "c1", "b2"} {
		l.add(name[:1], true, task{run: func() { order += name + " " }})
	}
	close(stall)
	l.close()
	assert.Equal(t, "a1 b1 c1 a2 b2 a3 ", order)
}

func TestAnExplanationWaitsForItsScopesOtherConnections(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newTestIngester(t)
		s.observations.add("", true, task{run: func() { time.Sleep(othersWait / 2) }})
		s.connect().Completed(counted(1))
		c := s.connect()
		require.NoError(t, c.CatchUp(t.Context(), session.View{ScopeKey: "another scope"}))
		assert.Zero(t, testutil.ToFloat64(s.metrics.learned))
		require.NoError(t, c.CatchUp(t.Context(), c.tracker.View(time.Now())))
		assert.InDelta(t, 1, testutil.ToFloat64(s.metrics.learned), 0)
	})
}

func TestAPanicWhileLearningCostsOneObservation(t *testing.T) {
	s := newTestIngester(t)
	c, parse := s.connect(), s.statements.read
	s.statements.read = func(string) parsed {
		s.statements.read = parse
		panic("once")
	}
	c.Completed(counted(1))
	c.Completed(counted(2))
	require.NoError(t, c.CatchUp(t.Context(), session.View{}))
	assert.InDelta(t, 1, testutil.ToFloat64(s.metrics.dropped.WithLabelValues("error")), 0)
	assert.InDelta(t, 1, testutil.ToFloat64(s.metrics.learned), 0)
}

// The clock is synctest's, so no time passes.
func TestLearningKeepsToItsShareOfTheCPU(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const share, step, steps = 0.25, 10 * time.Millisecond, 20000
		b, start, hurried := newBudget(share), time.Now(), 0
		for range steps {
			b.spend(func(hurry bool) {
				if time.Sleep(step); hurry {
					hurried++
				}
			})
		}
		assert.InDelta(t, share, float64(steps*step-burst)/float64(time.Since(start)), 0.01)
		assert.Greater(t, hurried, steps*9/10)

		defer b.suspend()()
		start = time.Now()
		for range 100 {
			b.spend(func(bool) { time.Sleep(step) })
		}
		assert.Equal(t, 100*step, time.Since(start), "it does not pause while a client waits")
	})
}
