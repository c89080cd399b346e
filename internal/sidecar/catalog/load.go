package catalog

import (
	"maps"
	"math"
	"slices"

	"github.com/xaxa-sql/xaxa/internal/sidecar/store"
)

// load reads the state file into memory. Models stay encoded until their first use, or the sweep.
func (c *Catalog) load() {
	defer close(c.loaded)
	if c.saver == nil {
		return
	}
	records, damage := c.saver.file.Load()
	var (
		entries []*entry
		resets  []reset
	)
	for _, key := range slices.Sorted(maps.Keys(records)) {
		c.saver.onDisk[key] = true
		r := reader{data: records[key]}
		switch kind := key[:1]; {
		case kind == modelPrefix:
			var e *entry
			if e, r.err = decodeModel(r.data); r.err == nil {
				entries = append(entries, e)
			}
		case kind == resetPrefix:
			if reset := r.reset(); r.err == nil {
				resets = append(resets, reset)
			}
		case c.sharer == nil: // What is left of sharing stays in the file, for when --store is given again.
		case kind == outboxPrefix:
			r.err = c.sharer.outbox.restore(key, r.data)
		case kind == cursorKey && damage == nil: // After damage the shared table is read again, to fill the gaps.
			c.saver.cursor = r.cursor()
			c.sharer.setCursor(c.saver.cursor)
		}
		if r.err != nil && damage == nil {
			damage = c.saver.file.SetAside(r.err)
		}
	}
	c.adopt(entries, resets)
	if damage != nil {
		if c.sharer != nil {
			c.sharer.setCursor(store.Cursor{})
		}
		c.saver.health.failures.Inc()
		c.saver.startAfresh()
	}
	c.log.Info("state loaded", "models", len(entries))
}

func (c *Catalog) adopt(entries []*entry, resets []reset) {
	slices.SortFunc(resets, func(a, b reset) int { return a.at.Compare(b.at) })
	slices.SortFunc(entries, func(a, b *entry) int { return a.history.used.Compare(b.history.used) })
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, r := range resets {
		c.resets.Add(r.target, r.at)
	}
	for _, e := range entries {
		e.stats.Error = math.NaN()
		c.insert(e)
		c.account(e, true)
	}
}
