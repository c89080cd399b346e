package catalog

import (
	"maps"
	"slices"

	"github.com/xaxa-sql/xaxa/internal/sidecar/state/record"
)

// An index finds entries. It is guarded by the catalog's lock.
type index struct {
	byKey     map[string]*entry
	scopes    sets[Scope]
	families  sets[family]        // the models of sources that pick a group
	named     lists[record.Name]  // by their own names and their aliases
	released  lists[releasedText] // the models of format 1
	unclaimed sets[Scope]         // those of them that nobody has inherited
}

type releasedText struct {
	scope Scope
	text  string
}

func newIndex() index {
	return index{
		byKey: map[string]*entry{}, scopes: sets[Scope]{}, families: sets[family]{},
		named: lists[record.Name]{}, released: lists[releasedText]{}, unclaimed: sets[Scope]{},
	}
}

// put adds an entry, or takes it out. Its scope, reader and aliases change only while it is out.
func (x *index) put(e *entry, in bool) {
	if in {
		x.byKey[e.key] = e
	} else {
		delete(x.byKey, e.key)
	}
	x.scopes.put(e.scope, e, in)
	for name := range e.names {
		x.named.put(name, e, in)
	}
	if e.family.keys != "" {
		x.families.put(e.family, e, in)
	}
	if e.isReleased() {
		x.released.put(releasedText{e.scope, e.subject.Released.Text}, e, in)
	}
	if e.isUnclaimed() {
		x.unclaimed.put(e.scope, e, in)
	}
}

// sets is for keys that have many entries.
type sets[K comparable] map[K]map[*entry]struct{}

func (s sets[K]) put(key K, e *entry, in bool) {
	switch {
	case !in:
		if delete(s[key], e); len(s[key]) == 0 {
			delete(s, key)
		}
	case s[key] == nil:
		s[key] = map[*entry]struct{}{e: {}}
	default:
		s[key][e] = struct{}{}
	}
}

func (s sets[K]) get(key K) []*entry { return slices.Collect(maps.Keys(s[key])) }

// lists is for keys that mostly have one. A list is never changed, so it may be read without the lock.
type lists[K comparable] map[K][]*entry

func (l lists[K]) put(key K, e *entry, in bool) {
	list := slices.DeleteFunc(slices.Clone(l[key]), func(other *entry) bool { return other == e })
	if in {
		list = append(list, e)
	}
	if l[key] = list; len(list) == 0 {
		delete(l, key)
	}
}

// lookUp calls find under the catalog's lock, once the state is loaded.
func (c *Catalog) lookUp(find func(*index) []*entry) []*entry {
	<-c.loaded
	c.mu.Lock()
	defer c.mu.Unlock()
	return find(&c.index)
}

func (c *Catalog) inScope(s Scope) []*entry {
	return c.lookUp(func(x *index) []*entry { return x.scopes.get(s) })
}

func (c *Catalog) all() []*entry { return c.where(func(*entry) bool { return true }) }

// where calls match under the catalog's lock.
func (c *Catalog) where(match func(*entry) bool) (entries []*entry) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, e := range c.index.byKey {
		if match(e) {
			entries = append(entries, e)
		}
	}
	return entries
}

// amend changes an entry's scope, reader or aliases. It needs the entry's lock.
func (c *Catalog) amend(e *entry, change func()) {
	e.journal.Abandon()
	c.mu.Lock()
	defer c.mu.Unlock()
	if e.gone {
		return
	}
	c.index.put(e, false)
	change()
	c.index.put(e, true)
	c.saver.Touch(e)
}
