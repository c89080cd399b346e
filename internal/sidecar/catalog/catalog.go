// Package catalog holds every model in memory, by scope, source and axes, within bounds on their
// number, size and age.
//
//	Learn, View, Reset ──> models in memory ──> state.Saver ──> state file
//	                          │        ▲
//	                        outbox     └── share.Sharer <──> PostgreSQL table
//	                          └──────────────^
//
// Callers only ever touch memory. The saver and the sharer run once a second, and retry when they fail.
package catalog

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/xaxa-sql/xaxa/internal/sidecar/catalog/budget"
	"github.com/xaxa-sql/xaxa/internal/sidecar/state"
	"github.com/xaxa-sql/xaxa/internal/sidecar/state/record"
	"github.com/xaxa-sql/xaxa/internal/sidecar/state/share"
)

// The defaults of Config.
const (
	DefaultMaxTemplates = 10_000
	DefaultMaxBytes     = 256 << 20
	DefaultMaxAge       = 90 * 24 * time.Hour
)

const (
	saveEvery  = time.Second
	shareEvery = time.Second
	sweepEvery = time.Minute
)

var (
	// ErrUnknown says that the scope has no such model.
	ErrUnknown = errors.New("no model of this template")
	// ErrFault says that a model panicked, and was dropped.
	ErrFault = errors.New("the model failed, and was dropped")
)

type (
	// A Scope says who may see a model.
	Scope = record.Scope
	// A Reader is a scope's roles and search_path, by which resets find its models.
	Reader = record.Reader
	// A ReleasedTemplate is what a model of format 1 is a model of.
	ReleasedTemplate = record.Template
)

// Config configures a Catalog. Zero values stand for the defaults.
type Config struct {
	Dir          string // the state directory; "" keeps models in memory only
	StoreURL     string // the PostgreSQL that sidecars share; "" shares nothing
	Upstream     string // its name in scopes, to warn of sidecars that use another
	MaxTemplates int
	MaxBytes     int64
	MaxAge       time.Duration
	Logger       *slog.Logger
	Metrics      prometheus.Registerer
}

// A Catalog is safe for concurrent use.
type Catalog struct {
	maxAge  time.Duration
	now     func() time.Time
	log     *slog.Logger
	metrics *metrics
	saver   *state.Saver  // nil without a directory
	sharer  *share.Sharer // nil without a store

	loaded  chan struct{} // closed once the state file has been read
	stop    context.CancelFunc
	workers sync.WaitGroup
	closing func() error

	saving   sync.Mutex              // is held over each use of the state file
	retiring sync.RWMutex            // is read-locked over each own lesson and reset, before any other lock
	bequest  atomic.Pointer[Backlog] // nil unless the stores have been let go

	// Locks are taken in this order: adopting, an entry's, mu. Only an adoption holds two entries'.
	adopting sync.Mutex
	mu       sync.Mutex // guards what follows, and is never held over a model's work
	index    index
	budget   *budget.Budget[*entry, family]
	resets   *resets
	watchers []*Backlog // of WatchResets
}

// Open returns at once. Calls wait until the state file has been read, but not for other models to be decoded.
func Open(cfg Config) (*Catalog, error) {
	c, err := newCatalog(cfg, time.Now)
	if err != nil {
		return nil, err
	}
	c.workers.Go(c.load)
	c.startWork()
	return c, nil
}

func (c *Catalog) startWork() {
	ctx, stop := context.WithCancel(context.Background())
	c.stop = stop
	c.repeat(ctx, min(sweepEvery, max(c.maxAge, time.Second)), func() { c.sweep(ctx) })
	if c.saver != nil {
		c.repeat(ctx, saveEvery, func() { _ = c.save(false) })
	}
	if c.sharer != nil {
		c.repeat(ctx, shareEvery, func() { _ = c.sharer.Share(ctx) })
	}
}

func (c *Catalog) stopWork() {
	c.stop()
	c.workers.Wait()
}

func newCatalog(cfg Config, now func() time.Time) (*Catalog, error) {
	if cfg.MaxTemplates < 0 || cfg.MaxBytes < 0 || cfg.MaxAge < 0 {
		return nil, errors.New("--max-templates, --max-model-memory and --max-age cannot be negative")
	}
	limit := budget.Usage{
		budget.Models: int64(cmp.Or(cfg.MaxTemplates, DefaultMaxTemplates)),
		budget.Bytes:  cmp.Or(cfg.MaxBytes, DefaultMaxBytes),
	}
	c := &Catalog{
		maxAge: cmp.Or(cfg.MaxAge, DefaultMaxAge),
		now:    now,
		log:    cmp.Or(cfg.Logger, slog.New(slog.DiscardHandler)),
		loaded: make(chan struct{}),
		stop:   func() {},
		index:  newIndex(),
		budget: budget.New[*entry, family](limit),
	}
	c.metrics = newMetrics(c)
	c.resets = newResets(func(t record.Target) { c.saver.RemoveReset(t) })
	c.closing = sync.OnceValue(c.shutDown)
	if err := c.openStores(cfg); err != nil {
		return nil, err
	}
	if cfg.Metrics != nil {
		if err := cfg.Metrics.Register(c.metrics); err != nil {
			return nil, errors.Join(err, c.closeStores())
		}
	}
	return c, nil
}

func (c *Catalog) openStores(cfg Config) (err error) {
	if cfg.StoreURL != "" {
		c.sharer, err = share.New(share.Config{
			URL: cfg.StoreURL, Upstream: cfg.Upstream, MaxAge: c.maxAge, Now: c.now, Health: c.metrics.health("shared"),
			Sent: c.metrics.shared.WithLabelValues("sent"), Dropped: c.metrics.shared.WithLabelValues("dropped"),
			Learn: c.receive, Reset: c.apply,
		})
	}
	if cfg.Dir != "" && err == nil {
		c.saver, err = state.Open(state.Config{
			Dir: cfg.Dir, Health: c.metrics.health("file"), Sharer: c.sharer,
			Models: func() []state.Model { return asSaved(c.all()) }, Resets: c.allResets, Moving: &c.adopting,
		})
	}
	return err
}

func (c *Catalog) closeStores() error {
	if c.sharer != nil {
		c.sharer.Close()
	}
	if c.saver == nil {
		return nil
	}
	return c.saver.Close()
}

// repeat runs f once the state is loaded, and then at every period.
func (c *Catalog) repeat(ctx context.Context, period time.Duration, f func()) {
	c.workers.Go(func() {
		<-c.loaded
		ticker := time.NewTicker(period)
		defer ticker.Stop()
		for ctx.Err() == nil {
			f()
			select {
			case <-ctx.Done():
			case <-ticker.C:
			}
		}
	})
}

// Close saves and shares what is left, and frees the state directory. What is learned later is not kept.
func (c *Catalog) Close() error { return c.closing() }

func (c *Catalog) shutDown() error {
	c.stopWork()
	if c.bequest.Load() != nil {
		return nil
	}
	err := c.saveAll()
	c.saving.Lock()
	defer c.saving.Unlock()
	c.bequest.Store(new(Backlog)) // A late Save must not take the directory again.
	return errors.Join(err, c.closeStores())
}

// saveAll needs the workers stopped.
func (c *Catalog) saveAll() error {
	_ = c.save(false) // The quick part first, in case the process is not given long.
	if c.sharer != nil {
		c.sharer.Flush()
	}
	return c.save(true)
}

// sweep decodes the models that are still as they were loaded, and applies the maximum age to all.
func (c *Catalog) sweep(ctx context.Context) {
	for _, e := range c.all() {
		if ctx.Err() == nil {
			c.refresh(e)
		}
	}
}
