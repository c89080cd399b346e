package catalog

import (
	"errors"
	"slices"

	"github.com/xaxa-sql/xaxa/internal/sidecar/state/record"
	"github.com/xaxa-sql/xaxa/internal/sidecar/state/store"
)

var (
	errRetired     = errors.New("another process is taking the state over")
	errBequestFull = errors.New("no process has taken what was learned since the takeover")
)

// Save writes what has changed, now.
func (c *Catalog) Save() error { return c.save(false) }

func (c *Catalog) save(final bool) error {
	<-c.loaded
	c.saving.Lock()
	defer c.saving.Unlock()
	switch {
	case c.bequest.Load() != nil:
		return errRetired
	case c.saver == nil:
		return nil
	}
	return c.saver.Save(final)
}

// Retire saves everything, and lets go of the state directory and the shared store. The models go on
// in memory. Each lesson and reset is either in the file, or will be in the Bequest. After an error
// nothing has changed. Retire, Resume and Close must not overlap.
func (c *Catalog) Retire() error {
	c.stopWork()
	_ = c.saveAll() // Learning does not wait for the bulk of the work.
	if err := c.letGo(); err != nil {
		c.startWork()
		return err
	}
	return nil
}

func (c *Catalog) letGo() error {
	c.retiring.Lock()
	defer c.retiring.Unlock()
	if err := c.save(false); err != nil {
		return err
	}
	c.saving.Lock()
	defer c.saving.Unlock()
	if err := c.closeStores(); err != nil {
		return err
	}
	c.bequest.Store(new(Backlog))
	return nil
}

// Resume undoes Retire. The saver and the sharer were told of every change meanwhile, and open their stores again.
func (c *Catalog) Resume() {
	c.bequest.Store(nil)
	c.startWork()
}

// Bequest returns what a retired catalog has learned and reset, for another to TakeOn.
func (c *Catalog) Bequest() *Backlog { return c.bequest.Load() }

// TakeOn learns, saves and shares a batch of a Bequest as this sidecar's own.
func (c *Catalog) TakeOn(batch []byte) error {
	<-c.loaded
	payload, err := record.DecodePayload(batch)
	if err != nil {
		return err
	}
	var resets, standIns []record.Reset
	err = record.ReadBatch(payload, func(s record.Subject, l record.Lesson) {
		_ = c.learnOwn(s, l, nil) // What a model rejects is left out.
	}, func(r record.Reset) { resets = append(resets, r) })
	if len(resets) == 0 {
		return err
	}
	// The part in format 1 has the stand-ins, among the resets that it can say.
	err = errors.Join(err, record.ReadBatch(store.Payload{Released: payload.Released}, func(record.Subject, record.Lesson) {}, func(r record.Reset) {
		if !slices.ContainsFunc(resets, func(other record.Reset) bool { return other.Target == r.Target }) {
			standIns = append(standIns, r)
		}
	}))
	c.resetOwn(resets, standIns)
	return err
}

// WatchResets returns a Backlog of every reset so far, and of all that follow until stop is called.
func (c *Catalog) WatchResets() (resets *Backlog, stop func()) {
	<-c.loaded
	resets = new(Backlog)
	watch := func(change func()) {
		c.mu.Lock()
		defer c.mu.Unlock()
		change()
	}
	watch(func() { c.watchers = append(c.watchers, resets) })
	resets.addResets(c.allResets(), nil)
	return resets, func() {
		watch(func() { c.watchers = slices.DeleteFunc(c.watchers, func(b *Backlog) bool { return b == resets }) })
	}
}

// Heed applies a batch from another catalog's WatchResets, which may be nil, and passes it on to none.
func (c *Catalog) Heed(batch []byte) error {
	if batch == nil {
		return nil
	}
	payload, err := record.DecodePayload(batch)
	if err != nil {
		return err
	}
	var resets []record.Reset
	err = record.ReadBatch(payload, func(record.Subject, record.Lesson) {}, func(r record.Reset) { resets = append(resets, r) })
	c.apply(resets)
	return err
}
