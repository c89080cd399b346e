package catalog

import (
	"context"
	"math/rand/v2"
	"sync/atomic"
	"time"

	"github.com/xaxa-sql/xaxa/internal/sidecar/store"
)

const (
	// scoringTime is how long each round may spend on scoring other sidecars' observations. The rest
	// are only remembered, which is far quicker.
	scoringTime = 100 * time.Millisecond
	// partingTime is how long Close tries to send the outbox.
	partingTime = 2 * time.Second
	trimEvery   = 10 * time.Minute
)

// A sharer exchanges lessons and resets with other sidecars. One goroutine at a time may share.
//
// Batches are delivered at least once. Repeats do no harm: a reset means the same twice, and each
// model knows the stamps that it has learned.
type sharer struct {
	c       *Catalog
	log     *store.Shared
	outbox  outbox
	health  health
	cursor  atomic.Pointer[store.Cursor] // the models have all that precedes it
	trimmed time.Time

	upstream string
	warned   bool // of a sidecar that has another name for it
}

func newSharer(c *Catalog, cfg Config) (*sharer, error) {
	origin := rand.Int64() | 1 // unique, and never 0
	log, err := store.NewShared(cfg.StoreURL, cfg.Upstream, c.now)
	if err != nil {
		return nil, err
	}
	s := &sharer{
		c: c, log: log, upstream: cfg.Upstream,
		outbox: outbox{origin: origin, maxBytes: maxOutboxBytes, dropped: c.metrics.shared.WithLabelValues("dropped"), numbers: map[string]int64{}},
		health: c.newHealth("shared", "cannot use the shared store; this sidecar goes on alone, and retries", "the shared store is back"),
	}
	s.setCursor(store.Cursor{})
	return s, nil
}

func (s *sharer) getCursor() store.Cursor  { return *s.cursor.Load() }
func (s *sharer) setCursor(c store.Cursor) { s.cursor.Store(&c) }

// share sends what is waiting, and reads to the end of the table.
func (s *sharer) share(ctx context.Context) error {
	err := s.exchange(ctx)
	if ctx.Err() == nil {
		s.health.report(err)
	}
	return err
}

func (s *sharer) exchange(ctx context.Context) error {
	scoring := scoringTime
	for {
		// A store that takes no writes, as on a full disk, may still be read.
		sendErr := s.send(ctx)
		page, err := s.log.Read(ctx, s.getCursor(), s.outbox.origin)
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
	if now := s.c.now(); now.Sub(s.trimmed) >= trimEvery {
		s.trimmed = now
		return s.log.Expire(ctx, s.c.maxAge)
	}
	return nil
}

func (s *sharer) send(ctx context.Context) error {
	for waiting := s.outbox.waiting(); len(waiting) > 0; waiting = waiting[1:] {
		if err := s.log.Append(ctx, waiting[0].origin, waiting[0].data); err != nil {
			return err
		}
		s.outbox.sent(waiting[0])
		s.c.metrics.shared.WithLabelValues("sent").Add(float64(waiting[0].lessons))
	}
	return nil
}

func (s *sharer) receive(page store.Page, scoring *time.Duration) {
	if page.Missed {
		s.health.failures.Inc()
		s.c.log.Warn("this sidecar was away for longer than the shared table reaches back, and has missed observations or resets")
	}
	for _, b := range page.Batches {
		if b.Upstream != s.upstream && !s.warned {
			s.warned = true
			s.c.log.Warn("another sidecar on this store has another name for its upstream, so its models are not used here",
				"upstream", s.upstream, "other", b.Upstream, "remedy", "if both serve the same data, give them the same --upstream-name")
		}
		err := readBatch(b.Data, func(scope Scope, t Template, l lesson) {
			start := time.Now()
			l.At, l.hurry = l.At.Add(b.Shift), *scoring <= 0
			_ = s.c.learn(scope, t, l, false) // What this learner rejects is left out, as it would be from its own traffic.
			*scoring -= time.Since(start)
		}, func(r reset) {
			r.at = r.at.Add(b.Shift)
			s.c.apply(r)
		})
		if err != nil {
			s.health.failures.Inc()
			s.c.log.Error("skipped a malformed batch in the shared table")
		}
	}
	s.setCursor(page.Next)
}

func (s *sharer) close() {
	ctx, cancel := context.WithTimeout(context.Background(), partingTime)
	defer cancel()
	if err := s.send(ctx); err != nil {
		s.health.report(err)
	}
	s.log.Close()
}
