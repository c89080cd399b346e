package paper

import (
	"math"

	"github.com/xaxa-sql/xaxa/learner/internal/mars"
	"github.com/xaxa-sql/xaxa/learner/internal/memory"
	"github.com/xaxa-sql/xaxa/learner/internal/wire"
)

// Code writes or reads the model of a set. Training depends on the order of past observations, so
// its result cannot be derived again from those that remain.
func (m *Model) Code(c *wire.Codec, set *memory.Set) {
	c.Float(&m.spread, &m.strays)
	c.Check(m.spread >= 0)
	for _, n := range []*int{&m.builtOn, &m.arrivals, &m.missed} {
		wire.Int(c, n, 0, math.MaxInt32)
	}
	wire.Len(c, &m.locations, 1, maxLocations)
	for k := 0; k < len(m.locations) && c.Err == nil; k++ {
		loc := &m.locations[k]
		c.Floats(&loc.w, set.Space.PointDims())
		c.Floats(&loc.spans, set.Aggregates)
		c.Float(&loc.low, &loc.high)
		c.Check(loc.low > 0 && loc.high >= loc.low)
		wire.Len(c, &loc.cells, 1, maxCells)
		for l := range loc.cells {
			loc.cells[l].code(c, set.Aggregates)
		}
	}
}

func (c *cell) code(codec *wire.Codec, aggregates int) {
	wire.Int(codec, &c.id, 1, maxLocations*maxCells)
	wire.Int(codec, &c.size, 0, math.MaxInt32)
	wire.Int(codec, &c.pending, 0, math.MaxInt32)
	codec.Float(&c.u)
	if codec.Reading {
		c.fits = make([]*mars.Fit, aggregates)
	}
	for a := range c.fits {
		if !codec.Bool(c.fits[a] != nil) {
			continue
		}
		if codec.Reading {
			c.fits[a] = new(mars.Fit)
		}
		f := c.fits[a]
		codec.Float(&f.Intercept, &f.Slope)
		wire.Len(codec, &f.Hinges, 0, mars.MaxHinges)
		for h := range f.Hinges {
			codec.Float(&f.Hinges[h].Knot, &f.Hinges[h].Slope)
		}
	}
}
