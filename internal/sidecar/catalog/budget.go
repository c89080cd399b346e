package catalog

import "container/list"

const (
	// matureAt is how many observations make a model mature: about what it needs to explain.
	matureAt = 10
	// Young models are sure of 1/youngShare of each cap, so that new templates can mature in a full catalog.
	youngShare = 5
	// A scope whose young or mature models take over 1/largeShare of a cap makes room before the others.
	largeShare = 16
)

// A usage has one amount per cap: templates, then bytes.
type usage [2]int64

// A queue holds entries, the least recently used first.
type queue struct {
	list.List
	usage usage
}

// A group is one scope's part of a tier.
type group struct {
	queue
	tier  *tier
	scope Scope
}

// A tier is all young models, or all mature ones.
type tier struct {
	queue
	groups map[Scope]*group
	large  map[*group]struct{}
}

// A place is where an entry stands in the budget.
type place struct {
	group           *group
	inTier, inGroup *list.Element
	bytes           int64
}

// A budget chooses what to evict. Young models go first, so a flood of one-off templates evicts its
// own kind. Within a tier the largest scope goes first, so one scope's flood evicts its own models.
type budget struct {
	limit         usage
	young, mature *tier
}

func newBudget(limit usage) budget {
	newTier := func() *tier { return &tier{groups: map[Scope]*group{}, large: map[*group]struct{}{}} }
	return budget{limit: limit, young: newTier(), mature: newTier()}
}

func (b *budget) total() usage {
	return usage{b.young.usage[0] + b.mature.usage[0], b.young.usage[1] + b.mature.usage[1]}
}

// put adds an entry or updates it. If used, it becomes the last to be evicted from its group.
func (b *budget) put(e *entry, bytes int64, mature, used bool) {
	t := b.young
	if mature {
		t = b.mature
	}
	if g := e.place.group; g != nil && g.tier == t {
		b.charge(g, usage{0, bytes - e.place.bytes})
		e.place.bytes = bytes
		if used {
			t.MoveToBack(e.place.inTier)
			g.MoveToBack(e.place.inGroup)
		}
		return
	}
	b.remove(e)
	g := t.groups[e.scope]
	if g == nil {
		g = &group{tier: t, scope: e.scope}
		t.groups[e.scope] = g
	}
	e.place = place{group: g, inTier: t.PushBack(e), inGroup: g.PushBack(e), bytes: bytes}
	b.charge(g, usage{1, bytes})
}

func (b *budget) remove(e *entry) {
	g := e.place.group
	if g == nil {
		return
	}
	g.Remove(e.place.inGroup)
	g.tier.Remove(e.place.inTier)
	b.charge(g, usage{-1, -e.place.bytes})
	if g.Len() == 0 {
		delete(g.tier.groups, g.scope)
	}
	e.place = place{}
}

func (b *budget) charge(g *group, change usage) {
	large := false
	for i := range change {
		g.usage[i] += change[i]
		g.tier.usage[i] += change[i]
		large = large || g.usage[i] > b.limit[i]/largeShare
	}
	if large {
		g.tier.large[g] = struct{}{}
	} else {
		delete(g.tier.large, g)
	}
}

// victim returns the next entry to evict, which is never spare, or nil if the caps are kept.
func (b *budget) victim(spare *entry) *entry {
	for i, used := range b.total() {
		if used <= b.limit[i] {
			continue
		}
		first, second := b.mature, b.young
		if b.young.usage[i] > b.limit[i]/youngShare {
			first, second = second, first
		}
		for _, t := range []*tier{first, second} {
			if e := t.victim(i, b.limit[i]/largeShare, spare); e != nil {
				return e
			}
		}
	}
	return nil
}

func (t *tier) victim(amount int, large int64, spare *entry) *entry {
	chosen := t.oldest(spare)
	if chosen == nil {
		return nil
	}
	most := max(large, chosen.place.group.usage[amount])
	for g := range t.large {
		if e := g.oldest(spare); e != nil && g.usage[amount] > most {
			chosen, most = e, g.usage[amount]
		}
	}
	return chosen
}

func (q *queue) oldest(spare *entry) *entry {
	for element := q.Front(); element != nil; element = element.Next() {
		if e, _ := element.Value.(*entry); e != spare {
			return e
		}
	}
	return nil
}
