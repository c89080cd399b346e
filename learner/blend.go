package learner

import (
	"math"

	"github.com/xaxa-sql/xaxa/internal/template"
	"github.com/xaxa-sql/xaxa/learner/internal/cells"
	"github.com/xaxa-sql/xaxa/learner/internal/segment"
)

// This file blends what a measure's cells say with the regression on its observations.

// improve takes, at each radius, the surer of a sketch and the cells, and notes in the curve what the cells
// prove. The sketch is nil if the observations say nothing, and so is the result if the cells do not either.
// The model's latest observation was made at newest.
func (g *grouped) improve(k *sketch, c *Curve, r request, t *target, grid grid, newest int64) *sketch {
	if !g.has(t.measure.Text) {
		return k
	}
	c.Observations = max(c.Observations+g.results, 1)
	observed := int64(math.MinInt64)
	if k != nil {
		observed = k.regressed.Newest()
	} else {
		k, c.FromCells = blank(grid), true
	}
	radii := make([]float64, len(k.samples))
	for i, s := range k.samples {
		radii[i] = s.Radius
	}
	estimates, renewed, changed := g.estimates(r, t.measure, radii), false, false
	for i := range estimates {
		s, e := &k.samples[i], &estimates[i]
		if !e.Known || i == 0 && !t.FromZero() {
			continue
		}
		if surer(e, s, k.extrapolated[i], nanoseconds(e.AsOf) >= observed) {
			*s = segment.Sample{Radius: s.Radius, Value: e.Value, Low: e.Low, High: e.High, Pinned: s.Pinned || s.Asked, Asked: s.Asked, Exact: e.Exact}
			k.extrapolated[i], k.regressed = e.Extrapolated(), nil
			g.credit(c, e)
			if s.Asked {
				c.spots = append(c.spots, Point{s.Radius, e.Value, e.Low, e.High, e.Extrapolated()})
			}
			changed = changed || e.Changed
		} else if s.Exact && (s.Value < e.AtLeast || s.Value > e.AtMost) || s.High < e.AtLeast || s.Low > e.AtMost {
			continue // Later answers have overtaken the proof.
		}
		// Cells that are newer than every sign of a change are up to date.
		renewed = renewed || s.Radius == c.own && !e.Extrapolated() && !e.Changed && nanoseconds(e.AsOf) >= newest
		s.Value, s.Low, s.High = min(max(s.Value, e.AtLeast), e.AtMost), max(s.Low, e.AtLeast), min(s.High, e.AtMost)
		g.prove(c, s.Radius, e)
	}
	c.Stale = changed || c.Stale && !renewed
	if k.regressed == nil && !k.complete(t.Traits, !t.FromZero() || math.IsNaN(k.samples[0].Value)) {
		return nil
	}
	return k
}

// blank returns a sketch without values.
func blank(g grid) *sketch {
	k := &sketch{samples: []segment.Sample{{Value: math.NaN()}}, extrapolated: make([]bool, len(g)+1)}
	for _, p := range g {
		k.samples = append(k.samples, segment.Sample{Radius: p.radius, Value: math.NaN(), Asked: p.asked})
	}
	return k
}

// estimates returns what the cells say of a measure at some radii.
func (g *grouped) estimates(r request, measure template.Measure, radii []float64) []cells.Estimate {
	q := cells.Question{Measure: measure, Region: r.Region, Now: r.Now, Read: append([]float64{r.lens.Own}, r.Radii...)}
	if !r.lens.VariesWindow() {
		return g.set.Curve(q, radii)
	}
	center, own := r.lens.Window()
	estimates := make([]cells.Estimate, len(radii))
	for i, radius := range radii {
		if q.Region.Window = r.Region.Window; radius != own {
			q.Region.Window = &template.Interval{Low: center - radius, High: center + radius, Ends: r.Region.Window.Ends}
		}
		estimates[i] = g.set.At(q)
	}
	return estimates
}

// surer reports whether the cells' estimate is to be preferred to the regression's sample.
func surer(e *cells.Estimate, s *segment.Sample, extrapolated, newer bool) bool {
	switch {
	case math.IsNaN(s.Value):
		return true
	case e.Extrapolated() != extrapolated:
		return extrapolated
	case s.High < e.Low || s.Low > e.High: // They cannot both be right.
		return newer && !e.Changed || !s.Exact && !e.Changed
	}
	return e.High-e.Low <= s.High-s.Low
}

// credit notes in a curve that it uses an estimate of the cells.
func (g *grouped) credit(c *Curve, e *cells.Estimate) {
	c.Method, c.FromCells = Local, true
	if e.Growth != 1 {
		c.Rescaled = e.Growth
	}
	g.date(c, e)
}

func (g *grouped) date(c *Curve, e *cells.Estimate) {
	if c.AsOf.IsZero() || e.AsOf.Before(c.AsOf) {
		c.AsOf = e.AsOf.UTC()
	}
	if e.Surveyed && c.Surveyed.IsZero() {
		c.Surveyed = g.set.Stats().Surveyed.UTC()
	}
}

// prove notes the bounds at a radius, if that was asked for.
func (g *grouped) prove(c *Curve, radius float64, e *cells.Estimate) {
	for i := range c.Proofs {
		if p := &c.Proofs[i]; p.Radius == radius {
			p.AtLeast, p.AtMost = e.AtLeast, e.AtMost
			g.date(c, e)
		}
	}
}
