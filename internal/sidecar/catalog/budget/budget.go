// Package budget chooses which models to evict, so that a flood evicts its own kind.
//
// The models of a GROUP BY's groups go first, and never make room among the others. Then go young
// models, which one-off templates leave behind. Within a tier, the largest owner goes first.
package budget

import "container/list"

const (
	// Young models are sure of 1/youngShare of each cap, so that new templates can mature in a full catalog.
	youngShare = 5
	// An owner whose models of one tier take over 1/largeShare of a cap makes room before the others.
	largeShare = 16
)

// A Tier is a class of models.
type Tier int

// The tiers.
const (
	Grouped Tier = iota // made by a GROUP BY's groups, and never asked for by name
	Young               // too little taught to explain
	Mature
	tiers
)

// Usage has one amount per cap.
type Usage [2]int64

// The caps.
const (
	Models = iota
	Bytes
)

// A queue holds models, the least recently used first.
type queue struct {
	list.List
	usage Usage
}

// A share is one owner's part of a tier.
type share[O comparable] struct {
	queue
	tier  Tier
	owner O
}

type tier[O comparable] struct {
	queue
	shares map[O]*share[O]
	large  map[*share[O]]struct{}
}

// A place is where a model stands in the budget.
type place[O comparable] struct {
	share           *share[O]
	inTier, inShare *list.Element
	bytes           int64
}

// A Budget accounts for models of type M, which have owners of type O. It is not safe for concurrent use.
type Budget[M, O comparable] struct {
	limit  Usage
	tiers  [tiers]tier[O]
	places map[M]*place[O]
}

// New returns an empty budget.
func New[M, O comparable](limit Usage) *Budget[M, O] {
	b := &Budget[M, O]{limit: limit, places: map[M]*place[O]{}}
	for i := range b.tiers {
		b.tiers[i].shares, b.tiers[i].large = map[O]*share[O]{}, map[*share[O]]struct{}{}
	}
	return b
}

// Total returns what all models take.
func (b *Budget[M, O]) Total() (total Usage) {
	for i := range b.tiers {
		total[Models] += b.tiers[i].usage[Models]
		total[Bytes] += b.tiers[i].usage[Bytes]
	}
	return total
}

// Put adds a model or updates it. If used, it becomes the last of its owner's to be evicted.
func (b *Budget[M, O]) Put(model M, owner O, in Tier, bytes int64, used bool) {
	t := &b.tiers[in]
	if p := b.places[model]; p != nil && p.share.tier == in && p.share.owner == owner {
		b.charge(p.share, Usage{Bytes: bytes - p.bytes})
		p.bytes = bytes
		if used {
			t.MoveToBack(p.inTier)
			p.share.MoveToBack(p.inShare)
		}
		return
	}
	b.Remove(model)
	s := t.shares[owner]
	if s == nil {
		s = &share[O]{tier: in, owner: owner}
		t.shares[owner] = s
	}
	b.places[model] = &place[O]{share: s, inTier: t.PushBack(model), inShare: s.PushBack(model), bytes: bytes}
	b.charge(s, Usage{1, bytes})
}

// Remove takes a model out, and reports whether it was in.
func (b *Budget[M, O]) Remove(model M) bool {
	p := b.places[model]
	if p == nil {
		return false
	}
	delete(b.places, model)
	t := &b.tiers[p.share.tier]
	t.Remove(p.inTier)
	p.share.Remove(p.inShare)
	b.charge(p.share, Usage{-1, -p.bytes})
	if p.share.Len() == 0 {
		delete(t.shares, p.share.owner)
	}
	return true
}

func (b *Budget[M, O]) charge(s *share[O], change Usage) {
	t, large := &b.tiers[s.tier], false
	for i := range change {
		s.usage[i] += change[i]
		t.usage[i] += change[i]
		large = large || s.usage[i] > b.limit[i]/largeShare
	}
	if large {
		t.large[s] = struct{}{}
	} else {
		delete(t.large, s)
	}
}

// Victim returns the next model to evict for the sake of one that was just put, or false if the caps
// are kept or that one is gone. Only a Grouped model is ever its own victim.
func (b *Budget[M, O]) Victim(latest M) (victim M, ok bool) {
	p := b.places[latest]
	for amount, used := range b.Total() {
		if p == nil || used <= b.limit[amount] {
			continue
		}
		if p.share.tier == Grouped {
			if victim, ok = b.oldest(&b.largest(p.share, amount, latest).queue, latest); !ok {
				victim = latest
			}
			return victim, true
		}
		order := [...]Tier{Grouped, Mature, Young}
		if b.tiers[Young].usage[amount] > b.limit[amount]/youngShare {
			order = [...]Tier{Grouped, Young, Mature}
		}
		for _, in := range order {
			if oldest, ok := b.oldest(&b.tiers[in].queue, latest); ok {
				return b.oldest(&b.largest(b.places[oldest].share, amount, latest).queue, latest)
			}
		}
	}
	return victim, false
}

// largest returns the largest of the large shares in a tier that have a model beside spare, or else chosen.
func (b *Budget[M, O]) largest(chosen *share[O], amount int, spare M) *share[O] {
	most := max(b.limit[amount]/largeShare, chosen.usage[amount])
	for s := range b.tiers[chosen.tier].large {
		if _, ok := b.oldest(&s.queue, spare); ok && s.usage[amount] > most {
			chosen, most = s, s.usage[amount]
		}
	}
	return chosen
}

func (b *Budget[M, O]) oldest(q *queue, spare M) (model M, ok bool) {
	for element := q.Front(); element != nil; element = element.Next() {
		if model, _ = element.Value.(M); model != spare {
			return model, true
		}
	}
	return model, false
}
