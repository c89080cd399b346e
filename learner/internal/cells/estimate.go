package cells

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/xaxa-sql/xaxa/internal/template"
)

// Question asks for a measure over a region.
type Question struct {
	Measure template.Measure
	Region  template.Region
	// VaryWindow holds the place at Region.Radius. Radii are then those of the window, about its middle.
	VaryWindow bool
	// Now is the present. On an axis of time, what has passed since an answer is not covered by it.
	// If it is zero, no time has passed.
	Now time.Time
	// Read lists the radii of a curve at which the asker needs proved bounds. If it is nil, that is all.
	Read []float64

	sketch bool // only a quick value is wanted
}

// Estimate is what the cells say of a measure over one region.
type Estimate struct {
	// Known is false if they say nothing, or if the value is NULL. Then only Covered and Empty mean anything.
	Known bool
	// Empty is set if the region is covered and surely had no value. A count or a sum is then 0.
	Empty bool

	Value, Low, High float64 // with a 90% interval
	// AtLeast and AtMost are proved as of AsOf, unless the answer is NULL. Each is infinite where nothing is.
	AtLeast, AtMost float64
	Exact           bool    // Value is the answer, as of AsOf
	Rows            float64 // about how many rows Value rests on; NaN if that is not known

	// Covered is the share of the region that answers have covered. Below 1, the value and its interval
	// take in a guess at the rest.
	Covered  float64
	AsOf     time.Time // the time of the oldest answer that it rests on
	Surveyed bool      // one of those answers was a survey
	// Changed is set if a later answer has contradicted these cells. Nothing is then proved, and counts
	// and sums have been multiplied by Growth, which is otherwise 1.
	Changed bool
	Growth  float64
}

// nearlyAll is the share of a region from which the rest is not worth a mark.
const nearlyAll = 0.999

// Extrapolated reports whether a part of the region that is worth a mark is not covered.
func (e Estimate) Extrapolated() bool { return e.Covered < nearlyAll }

func unknown() Estimate {
	nan := math.NaN()
	return Estimate{Value: nan, Low: nan, High: nan, AtLeast: -inf, AtMost: inf, Rows: nan, Growth: 1}
}

func seconds(t time.Time) float64 { return float64(t.Unix()) + float64(t.Nanosecond())/1e9 }

// At estimates the measure over the region as it is.
func (s *Set) At(q Question) Estimate {
	q.VaryWindow = false
	return s.Curve(q, []float64{q.Region.Radius})[0]
}

// Curve estimates the measure at each of the radii, which may be in any order.
func (s *Set) Curve(q Question, radii []float64) []Estimate {
	out := make([]Estimate, len(radii))
	var order []int
	for i, r := range radii {
		out[i] = unknown()
		if r >= 0 && finite(r) {
			order = append(order, i)
		}
	}
	views := s.viewsOf(q.Measure)
	b, ok := ballOf(q.Region)
	if !ok || !s.fits(q.Region) || len(views) == 0 || len(order) == 0 {
		return out
	}
	q.VaryWindow = q.VaryWindow && q.Region.Window != nil
	if b == nil || q.VaryWindow {
		rings := wholeClip
		if b != nil {
			rings = []ring{b.ring(q.Region.Radius)}
		}
		for _, i := range order {
			s.best(views, q, s.clipOf(q, b != nil, radii[i]), b, rings, out[i:i+1])
		}
		return out
	}
	slices.SortFunc(order, func(i, j int) int { return cmp.Compare(radii[i], radii[j]) })
	rings, sorted := make([]ring, len(order)), make([]Estimate, len(order))
	for k, i := range order {
		rings[k], sorted[k] = b.ring(radii[i]), unknown()
	}
	// A sweep pays if it spares the scan most radii.
	if len(views) == 1 && q.Region.Window == nil && q.Read != nil && 2*len(q.Read) < len(rings) && views[0].canSweep() && !isRough(q.Region.Shape, views[0].layer.origin) {
		s.sweepOrScan(views[0], q, b, rings, sorted)
	} else {
		s.best(views, q, s.clipOf(q, true, 0), b, rings, sorted)
	}
	for k, i := range order {
		out[i] = sorted[k]
	}
	return out
}

// viewsOf returns the views of a measure, the newest first.
func (s *Set) viewsOf(m template.Measure) []*view {
	var views []*view
	for _, l := range slices.Backward(s.layers) {
		if k := l.find(m.Text); k >= 0 {
			views = append(views, l.views[k])
		}
	}
	return views
}

// best lets each view lead in turn, with the others filling its gaps from the finest on, and keeps
// the best estimate for each ring.
func (s *Set) best(views []*view, q Question, clip box, b ball, rings []ring, out []Estimate) {
	if clip.isEmpty() {
		return
	}
	if views[0].rule == single {
		if b == nil {
			out[0] = lookUp(views, clip)
		}
		return
	}
	finest := views
	if len(views) > 1 {
		finest = slices.DeleteFunc(slices.Clone(views), func(v *view) bool { return !v.layer.hull.overlaps(clip) })
		slices.SortStableFunc(finest, func(v, w *view) int { return cmp.Compare(v.layer.grain(), w.layer.grain()) })
	}
	for _, leader := range views {
		k := slices.Index(finest, leader)
		if k < 0 {
			continue
		}
		order := ledBy(finest, k)
		scan := newScan(leader, clip, b, rings)
		scan.clock, scan.now, scan.sketch = s.clock, seconds(q.Now), q.sketch
		if leader.layer.survey {
			scan.blur(q.Region)
		}
		scan.run(order)
		isRough := isRough(q.Region.Shape, leader.layer.origin)
		for i := range out {
			e := scan.conclude(i, order)
			if isRough {
				e.allowForShape(leader.rule)
			}
			if e.beats(&out[i]) {
				out[i] = e
			}
		}
		scan.release()
		if len(out) == 1 && out[0].Exact && out[0].Covered == 1 {
			return
		}
	}
}

// beats reports whether e is better than an estimate that a newer view has led.
func (e *Estimate) beats(newer *Estimate) bool {
	const clearly = 0.8 // of the newer's interval: between like ones, the newer wins
	switch {
	case math.Abs(e.Covered-newer.Covered) > 1-nearlyAll || newer.Covered == 0:
		return e.Covered > newer.Covered
	case e.Changed != newer.Changed:
		return newer.Changed
	case e.Empty != newer.Empty:
		return e.Empty
	case e.Exact != newer.Exact:
		return e.Exact
	}
	return e.High-e.Low < clearly*(newer.High-newer.Low)
}

// lookUp answers for a measure that does not combine, if the region is exactly one cell.
func lookUp(views []*view, region box) Estimate {
	e := unknown()
	for _, v := range views {
		l := v.layer
		cells := l.overlapping(region)
		if len(cells) != 1 || l.box(cells[0]) != region || math.IsNaN(v.values[cells[0]]) {
			continue
		}
		var from provenance
		for _, p := range l.patches {
			if p.overlaps(region) {
				from.add(provenance{true, p.oldest, l.survey, p.changed, 1})
			}
		}
		e.setKnown(v.values[cells[0]], v.slackAt(cells[0]))
		e.Known, e.Covered = true, 1
		e.finish(from, single)
		break
	}
	return e
}

// probe estimates a view's measure over a box, as of the view's own time.
func (v *view) probe(b box) Estimate {
	views := []*view{v}
	if v.rule == single {
		return lookUp(views, b)
	}
	s := newScan(v, b, nil, wholeClip)
	defer s.release()
	s.run(views)
	return s.conclude(0, views)
}

// conclude turns what was found for one ring into an estimate.
func (s *scan) conclude(ring int, views []*view) Estimate {
	e, f := unknown(), &s.found[ring]
	if !f.touched {
		return e
	}
	e.Known = combiners[s.rule](f, views[0], &e)
	e.Empty = f.inside.cells == 0 && len(f.edges) == 0
	e.Covered = 1
	if len(s.gaps)+len(s.lags) > 0 {
		s.allowForUncovered(ring, views, &e)
	}
	e.finish(f.provenance, s.rule)
	// Bounds hold if there is a value. Where all is edges, there may be none.
	e.Exact = e.Exact && (f.inside.cells > 0 || s.rule == counting || e.Empty)
	return e
}

// finish notes where an estimate comes from, allows for a change in the data, and keeps it within its bounds.
func (e *Estimate) finish(from provenance, how rule) {
	e.AsOf, e.Surveyed = time.Unix(0, from.oldest), from.surveyed
	if !e.Known || !finite(e.Value+e.Low+e.High) {
		covered, empty := e.Covered, e.Empty && !from.changed
		*e = unknown()
		e.Covered, e.Empty = covered, empty
		return
	}
	e.Value = clamp(e.Value, e.AtLeast, e.AtMost)
	e.Low, e.High = clamp(e.Low, e.AtLeast, e.Value), clamp(e.High, e.Value, e.AtMost)
	if from.changed {
		e.allowForChange(from.growth, how)
	}
	e.Exact = e.AtLeast == e.AtMost
}

// allowForChange withdraws the proof. The data may have grown here as it has elsewhere, or more, or not at all.
func (e *Estimate) allowForChange(growth float64, how rule) {
	const leastChange = 0.02 // the data has changed by some share, even if counts have not shown it
	e.Changed, e.Empty, e.AtLeast, e.AtMost = true, false, -inf, inf
	before := e.Value
	reach := math.Abs(before) * (leastChange + min(math.Abs(growth-1), 1)/4)
	if how == counting || how == summing {
		e.Growth, e.Value = growth, before*growth
		e.Low, e.High = min(e.Low, e.Low*growth), max(e.High, e.High*growth)
	}
	e.Low, e.High = e.Low-reach, e.High+reach
	if how == counting {
		e.Low, e.High = max(e.Low, 0), e.High+1
	}
}
