// Package share exchanges lessons and resets with other sidecars, through a table in PostgreSQL.
//
// Batches are delivered at least once. Repeats do no harm: a reset means the same twice, and each
// model knows the stamps that it has learned.
package share

import (
	"context"
	"math/rand/v2"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/xaxa-sql/xaxa/internal/sidecar/state/record"
	"github.com/xaxa-sql/xaxa/internal/sidecar/state/store"
)

const (
	// scoringTime is how long each round may spend on scoring other sidecars' observations. The rest
	// are only remembered, which is far quicker.
	scoringTime = 100 * time.Millisecond
	// partingTime is how long Flush tries to send the outbox.
	partingTime = 2 * time.Second
	trimEvery   = 10 * time.Minute
)

// Config configures a Sharer.
type Config struct {
	URL           string
	Upstream      string // its name in scopes, to warn of sidecars that use another
	MaxAge        time.Duration
	Now           func() time.Time
	Health        store.Health       // without its messages
	Sent, Dropped prometheus.Counter // of observations

	// Learn and Reset take what other sidecars have shared, with times on this machine's clock.
	Learn func(record.Subject, record.Lesson)
	Reset func([]record.Reset)
}

// A Sharer sends its Outbox and reads the others'. One goroutine at a time may share.
type Sharer struct {
	Outbox Outbox

	cfg     Config
	log     *store.Shared
	cursor  atomic.Pointer[store.Cursor]
	trimmed time.Time
	warned  bool // of a sidecar that has another name for the upstream
}

// New checks the URL, without connecting.
func New(cfg Config) (*Sharer, error) {
	log, err := store.NewShared(cfg.URL, cfg.Upstream, cfg.Now)
	if err != nil {
		return nil, err
	}
	cfg.Health.Failing = "cannot use the shared store; this sidecar goes on alone, and retries"
	cfg.Health.Recovered = "the shared store is back"
	origin := rand.Int64() | 1 // unique, and never 0
	s := &Sharer{cfg: cfg, log: log, Outbox: Outbox{origin: origin, maxBytes: maxOutboxBytes, dropped: cfg.Dropped}}
	s.SetCursor(store.Cursor{})
	return s, nil
}

// Cursor returns the place in the table before which the models have everything. Any goroutine may call it.
func (s *Sharer) Cursor() store.Cursor { return *s.cursor.Load() }

// SetCursor says where to go on reading.
func (s *Sharer) SetCursor(c store.Cursor) { s.cursor.Store(&c) }

// Share sends what is waiting, and reads to the end of the table.
func (s *Sharer) Share(ctx context.Context) error {
	err := s.exchange(ctx)
	if ctx.Err() == nil {
		s.cfg.Health.Report(err)
	}
	return err
}

func (s *Sharer) exchange(ctx context.Context) error {
	scoring := scoringTime
	for {
		// A store that takes no writes, as on a full disk, may still be read.
		sendErr := s.send(ctx)
		page, err := s.log.Read(ctx, s.Cursor(), s.Outbox.origin)
		if err != nil {
			return err
		}
		s.receive(page, &scoring)
		if sendErr != nil {
			return sendErr
		}
		if !page.More {
			break
		}
	}
	if now := s.cfg.Now(); now.Sub(s.trimmed) >= trimEvery {
		s.trimmed = now
		return s.log.Expire(ctx, s.cfg.MaxAge)
	}
	return nil
}

func (s *Sharer) send(ctx context.Context) error {
	for _, b := range s.Outbox.waiting() {
		packed := store.Payload{Events: record.Pack(b.Events), Released: b.Released}
		if err := s.log.Append(ctx, b.origin, packed); err != nil {
			return err
		}
		s.Outbox.sent(b)
		s.cfg.Sent.Add(float64(b.observations))
	}
	return nil
}

func (s *Sharer) receive(page store.Page, scoring *time.Duration) {
	health := &s.cfg.Health
	if page.Missed {
		health.Failures.Inc()
		health.Log.Warn("this sidecar was away for longer than the shared table reaches back, and has missed observations or resets")
	}
	for _, b := range page.Batches {
		if b.Upstream != s.cfg.Upstream && !s.warned {
			s.warned = true
			health.Log.Warn("another sidecar on this store has another name for its upstream, so its models are not used here",
				"upstream", s.cfg.Upstream, "other", b.Upstream, "remedy", "if both serve the same data, give them the same --upstream-name")
		}
		if err := s.deliver(b, scoring); err != nil {
			health.Failures.Inc()
			health.Log.Error("skipped a malformed batch in the shared table")
		}
	}
	s.SetCursor(page.Next)
}

func (s *Sharer) deliver(b store.Batch, scoring *time.Duration) error {
	var resets []record.Reset
	err := record.ReadBatch(b.Payload, func(subject record.Subject, l record.Lesson) {
		start := time.Now()
		l.At, l.Hurry = l.At.Add(b.Shift), *scoring <= 0
		s.cfg.Learn(subject, l)
		*scoring -= time.Since(start)
	}, func(r record.Reset) {
		r.At = r.At.Add(b.Shift)
		resets = append(resets, r)
	})
	if len(resets) > 0 {
		s.cfg.Reset(resets)
	}
	return err
}

// Flush tries for a short while to send what is waiting.
func (s *Sharer) Flush() {
	ctx, cancel := context.WithTimeout(context.Background(), partingTime)
	defer cancel()
	if err := s.send(ctx); err != nil {
		s.cfg.Health.Report(err)
	}
}

// Close ends the connection, if there is one.
func (s *Sharer) Close() { s.log.Close() }
