// Package catalog holds every model, by scope and template, within bounds on their number, size and age.
//
//	Learn, View, Reset ──> models in memory ──> saver ──> state file
//	                          │        ▲
//	                        outbox     └── sharer <──> PostgreSQL table
//	                          └──────────────^
//
// Callers only ever touch memory. The saver and the sharer run once a second, and retry when they fail.
package catalog

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"slices"
	"sync"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/xaxa-sql/xaxa/internal/sidecar/store"
	"github.com/xaxa-sql/xaxa/learner"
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
	// ErrUnknown says that the scope has no model of the template.
	ErrUnknown = errors.New("no model of this template")
	// ErrFault says that a model panicked, and was dropped.
	ErrFault = errors.New("the model failed, and was dropped")
)

// A Scope says who may see a model.
type Scope struct {
	Database string // upstream and database
	Key      string // a digest of the whole scope
}

// A Template is what a model is a model of. Text alone identifies it within a scope.
type Template struct {
	Text   string
	Space  learner.Space
	Kinds  []learner.Kind
	Tables []Table
}

// A Table is a relation that a template reads. Schema is "" if the query did not give one.
type Table struct{ Schema, Name string }

// Info describes a model. Its ID is the same after a restart and on every sidecar, and differs by scope.
type Info struct {
	ID, Template string
	learner.Stats
}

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
	saver   *saver  // nil without a directory
	sharer  *sharer // nil without a store

	loaded  chan struct{} // closed once the state file has been read
	stop    context.CancelFunc
	workers sync.WaitGroup
	closing func() error

	mu      sync.Mutex // taken after an entry's lock, and never held over a model's work
	scopes  map[Scope]map[string]*entry
	budget  budget
	resets  *resets
	unsaved unsaved
}

// Open returns at once. Calls wait until the state file has been read, but not for other models to be decoded.
func Open(cfg Config) (*Catalog, error) {
	c, err := newCatalog(cfg, time.Now)
	if err != nil {
		return nil, err
	}
	ctx, stop := context.WithCancel(context.Background())
	c.stop = stop
	c.workers.Go(c.load)
	c.repeat(ctx, min(sweepEvery, max(c.maxAge, time.Second)), func() { c.sweep(ctx) })
	if c.saver != nil {
		c.repeat(ctx, saveEvery, func() { _ = c.saver.save(false) })
	}
	if c.sharer != nil {
		c.repeat(ctx, shareEvery, func() { _ = c.sharer.share(ctx) })
	}
	return c, nil
}

func newCatalog(cfg Config, now func() time.Time) (*Catalog, error) {
	if cfg.MaxTemplates < 0 || cfg.MaxBytes < 0 || cfg.MaxAge < 0 {
		return nil, errors.New("--max-templates, --max-model-memory and --max-age cannot be negative")
	}
	c := &Catalog{
		maxAge: cmp.Or(cfg.MaxAge, DefaultMaxAge),
		now:    now,
		log:    cmp.Or(cfg.Logger, slog.New(slog.DiscardHandler)),
		loaded: make(chan struct{}),
		stop:   func() {},
		scopes: map[Scope]map[string]*entry{},
		budget: newBudget(usage{int64(cmp.Or(cfg.MaxTemplates, DefaultMaxTemplates)), cmp.Or(cfg.MaxBytes, DefaultMaxBytes)}),
	}
	c.metrics = newMetrics(c)
	c.resets = newResets(func(t target) { c.unsaved.remove(t.key()) })
	c.closing = sync.OnceValue(c.shutDown)
	if cfg.StoreURL != "" {
		var err error
		if c.sharer, err = newSharer(c, cfg); err != nil {
			return nil, err
		}
	}
	if cfg.Dir != "" {
		file, err := store.Open(cfg.Dir, c.log)
		if err != nil {
			return nil, err
		}
		c.saver, c.unsaved = newSaver(c, file), newUnsaved()
	}
	if cfg.Metrics != nil {
		if err := cfg.Metrics.Register(c.metrics); err != nil {
			if c.saver != nil {
				err = errors.Join(err, c.saver.file.Close())
			}
			return nil, err
		}
	}
	return c, nil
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

// Learn gives an observation to the template's model; with hurry, by Remember instead of Observe.
// One from before a reset that covers it, or past the maximum age, is dropped without an error.
func (c *Catalog) Learn(s Scope, t Template, o learner.Observation, hurry bool) error {
	<-c.loaded
	return c.learn(s, t, lesson{Observation: o, hurry: hurry}, true)
}

// View calls f under the model's lock, or returns ErrUnknown. f must not keep the model, teach it,
// or call the Catalog.
func (c *Catalog) View(s Scope, template string, f func(*learner.Model) error) error {
	<-c.loaded
	c.mu.Lock()
	e := c.scopes[s][template]
	c.mu.Unlock()
	if e == nil {
		return ErrUnknown
	}
	return c.with(e, func() error {
		defer c.settle(e, true)
		return f(e.model)
	})
}

// List describes the scope's models, those with the most observations first.
func (c *Catalog) List(s Scope) []Info {
	<-c.loaded
	var infos []Info
	for _, e := range c.inScope(s) {
		_ = c.with(e, func() error { // A model that has just gone is not listed.
			infos = append(infos, Info{ID: e.id, Template: e.template.Text, Stats: e.model.Stats()})
			return nil
		})
	}
	slices.SortFunc(infos, func(a, b Info) int {
		return cmp.Or(cmp.Compare(b.Observations, a.Observations), cmp.Compare(a.Template, b.Template))
	})
	return infos
}

// Close saves and shares what is left, and frees the state directory. What is learned later is not kept.
func (c *Catalog) Close() error { return c.closing() }

func (c *Catalog) shutDown() error {
	c.stop()
	c.workers.Wait()
	if c.saver != nil {
		_ = c.saver.save(false) // The quick part first, in case the process is not given long.
	}
	if c.sharer != nil {
		c.sharer.close()
	}
	if c.saver == nil {
		return nil
	}
	return errors.Join(c.saver.save(true), c.saver.file.Close())
}

// sweep decodes the models that are still as they were loaded, and applies the maximum age to all.
func (c *Catalog) sweep(ctx context.Context) {
	for _, e := range c.all() {
		if ctx.Err() == nil {
			c.refresh(e)
		}
	}
}

func (c *Catalog) inScope(s Scope) []*entry {
	c.mu.Lock()
	defer c.mu.Unlock()
	entries := make([]*entry, 0, len(c.scopes[s]))
	for _, e := range c.scopes[s] {
		entries = append(entries, e)
	}
	return entries
}

func (c *Catalog) all() []*entry { return c.where(func(*entry) bool { return true }) }

// where calls match under the catalog's lock.
func (c *Catalog) where(match func(*entry) bool) []*entry {
	c.mu.Lock()
	defer c.mu.Unlock()
	var entries []*entry
	for _, scope := range c.scopes {
		for _, e := range scope {
			if match(e) {
				entries = append(entries, e)
			}
		}
	}
	return entries
}
