package local

import (
	"cmp"
	"math"

	"github.com/xaxa-sql/xaxa/learner/internal/geom"
	"github.com/xaxa-sql/xaxa/learner/internal/memory"
)

// Clock places a question in time.
type Clock struct {
	Now     float64 // in seconds since 1970
	OnPlace bool    // the place is an axis of time, as a window always is
	Live    bool    // answers have shown that rows arrive as time passes
}

// Lens sees any region from the center of one query. The part of a region whose radius varies is its
// place, unless the window's is asked about. The other part is called its side.
type Lens struct {
	memory.Query
	Clock
	Own        float64 // the query's own radius in the part that varies. Its answer is never left out.
	space      geom.Space
	varyWindow bool
	// Drawn on first use:
	own        *geom.Region
	main, side gauge
}

// gauge is a figure of the question, and its radius.
type gauge struct {
	geom.Figure
	radius float64
	timed  bool // its axis is time
}

// NewLens returns the lens of a query, whose center and form it keeps.
func NewLens(q memory.Query, varyWindow bool, clock Clock) *Lens {
	l := &Lens{Query: q, Clock: clock, Own: q.Radius, space: q.Form.Space(len(q.Center))}
	if varyWindow && q.Form.Window != nil {
		l.varyWindow, l.space = true, geom.Space{Shape: geom.Cube, Dims: 1}
		_, l.Own = l.Window()
	}
	return l
}

// Dims is the number of axes along which the radius varies.
func (l *Lens) Dims() int { return l.space.Dims }

// VariesWindow reports whether the radii are those of the window.
func (l *Lens) VariesWindow() bool { return l.varyWindow }

// Window returns the center and the radius of the query's window. One without an end is drawn up to now.
func (l *Lens) Window() (center, radius float64) {
	w := &l.ownRegion().Window
	return w.Center[0], w.Half[0]
}

// IsNative reports whether all regions of a set differ from the query's only in center and radius.
func (l *Lens) IsNative(set *memory.Set) bool { return !l.varyWindow && set.Is(l.Form) }

func (l *Lens) ownRegion() *geom.Region {
	if l.own != nil {
		return l.own
	}
	l.own = l.Region()
	if w := &l.own.Window; w.Endless(geom.Upper) && w.Edge(0, geom.Lower) < l.Now {
		w.SetEdges(0, w.Edge(0, geom.Lower), l.Now)
	}
	// A gauge needs some size.
	var sized geom.Region
	sized.Draw(l.Form, l.Center, cmp.Or(l.Radius, 1))
	l.main, l.side = gauge{sized.Place, cmp.Or(l.Radius, 1), l.OnPlace}, gauge{l.own.Window.Clone(), 1, true}
	if l.Form.Window != nil {
		l.side.Half[0] = max(l.side.Half[0], instant)
		l.side.radius = l.side.Half[0]
	}
	if l.varyWindow {
		l.main, l.side = l.side, l.main
	}
	return l.own
}

// instant is the half-length to which a window of no length is drawn: a microsecond, as PostgreSQL counts.
const instant = 1e-6

// regionAt returns the region asked about at a radius.
func (l *Lens) regionAt(radius float64) (r geom.Region) {
	r.Window = l.ownRegion().Window
	if l.varyWindow {
		r.Place, r.Window.Half = l.own.Place, []float64{radius}
		return r
	}
	place := *l.Form
	place.Window = nil
	r.Draw(&place, l.Center, radius)
	return r
}

func placeOf(r *geom.Region) *geom.Figure  { return &r.Place }
func windowOf(r *geom.Region) *geom.Figure { return &r.Window }

// varying returns the part of a region whose radius varies.
func (l *Lens) varying(r *geom.Region) *geom.Figure {
	if l.varyWindow {
		return &r.Window
	}
	return &r.Place
}

// held returns the side of a region.
func (l *Lens) held(r *geom.Region) *geom.Figure {
	if l.varyWindow {
		return &r.Place
	}
	return &r.Window
}

// onClock returns the part of a region that lies on the axis of time, or nil.
func (l *Lens) onClock(r *geom.Region) *geom.Figure {
	switch {
	case r.Window.Dims() > 0:
		return &r.Window
	case l.OnPlace:
		return &r.Place
	}
	return nil
}

// likeness is an observed region as one of the question's shape.
type likeness struct {
	radius   float64 // of the one with the same volume, or the same bound
	distance float64 // between centers, by the metric. Other proportions count as some distance too.
	aside    float64 // the separation of its side from the question's
	foreign  bool    // it has another shape
}

// sameSide is the separation up to which two sides are all but the same.
const sameSide = (SameSize - 1) * (SameSize - 1)

// centered reports whether the region is one of those asked about, but for its radius.
func (k *likeness) centered() bool {
	const rounding = 1e-7 // of the radius, lost in another unit
	return k.distance <= rounding*k.radius && k.aside <= rounding*rounding && !k.foreign
}

// see compares the region of an answer with the question's. The gap is the distance by which to choose it.
func (l *Lens) see(r *geom.Region, at int64) (k likeness, gap float64) {
	l.ownRegion()
	k, gap = l.compare(&l.main, l.varying(r), at)
	if side := l.held(r); side.Dims() > 0 {
		s, _ := l.compare(&l.side, side, at)
		longer := s.radius - l.side.radius
		k.aside = (s.distance*s.distance + longer*longer) / (s.radius * l.side.radius)
		if s.foreign {
			k.aside += otherShape
		}
	}
	return k, gap
}

// otherShape is the separation of two figures that differ only in their shapes, such as a disc and a square.
const otherShape = 0.05

func (l *Lens) compare(g *gauge, f *geom.Figure, at int64) (k likeness, gap float64) {
	if !g.Bounded() || !f.Bounded() {
		return l.compareBounds(g, f, memory.Seconds(at))
	}
	factor, misfit := g.Size(f)
	k.radius = max(factor, 1/maxRatio/maxRatio) * g.radius
	k.foreign = misfit > SameSize-1 || f.FlatPower() != g.FlatPower()
	apart, misfit := g.Reach(f)*g.radius, misfit*k.radius
	k.distance = math.Sqrt(apart*apart + misfit*misfit)
	return k, k.distance
}

// compareBounds is for two intervals of which one or both have an Unbounded end. The radius is that at
// which the question would share a bound with the answer. The distance tells how unlike the other ends are.
func (l *Lens) compareBounds(g *gauge, f *geom.Figure, at float64) (k likeness, gap float64) {
	const (
		leastRadius = 0.01 // of the question's own, for a bound on the far side of its center
		unlike      = 2    // radii of distance, which is beyond what counts as similar
	)
	if f.Endless(geom.Lower) && f.Endless(geom.Upper) {
		if k.radius = g.radius; !g.Endless(geom.Lower) || !g.Endless(geom.Upper) {
			k.distance = unlike * g.radius
		}
		return k, 0
	}
	side, other, outward := geom.Lower, geom.Upper, -g.radius/g.Half[0]
	if f.Endless(geom.Lower) || f.Bounded() && g.Endless(geom.Lower) {
		side, other, outward = geom.Upper, geom.Lower, -outward
	}
	k.radius = outward * (f.Edge(0, side) - g.Center[0])
	gap = max(-k.radius, 0)
	switch onClock := g.timed && other == geom.Upper; {
	case f.Bounded():
		k.distance = max(gap, outward*(f.Edge(0, other)-g.Center[0]))
	case g.Endless(other):
		if k.distance = gap; onClock && l.Live {
			k.distance += max(l.Now-at, 0) / 2
		}
	default:
		k.distance, gap = unlike*math.Abs(k.radius), 0
		if onClock && k.radius > 0 && g.Bounded() { // Few rows lie after the time of the answer.
			k.distance = min(k.distance, math.Abs(at-g.Center[0]-k.radius))
		}
		k.radius = math.Abs(k.radius)
	}
	k.radius = max(k.radius, leastRadius*g.radius)
	return k, gap
}

// Centered returns the observations of a set that are at the query's center, and their radii.
func (l *Lens) Centered(set *memory.Set) (indexes []int, radii []float64) {
	if l.IsNative(set) {
		point := set.Space.Point(l.Center)
		points, dims := set.Points()
		for i := range set.Entries {
			if points[i*dims] == point[0] && geom.Squared(set.Point(i), point) == 0 {
				indexes, radii = append(indexes, i), append(radii, set.Entries[i].Radius)
			}
		}
		return indexes, radii
	}
	var r geom.Region
	place, bounded := &l.ownRegion().Place, set.Form.Bounded() && l.Form.Bounded()
	for i, e := range set.Entries {
		if bounded && math.Abs(set.Center(i)[0]/set.Form.Scale-place.Center[0]) > (SameSize-1)*place.Half[0] {
			continue
		}
		set.Draw(i, &r)
		k, _ := l.see(&r, e.At)
		// A window that moves with the clock is never quite the same.
		if k.aside <= sameSide {
			k.aside = 0
		}
		if k.centered() {
			indexes, radii = append(indexes, i), append(radii, k.radius)
		}
	}
	return indexes, radii
}

// Measure returns observation i's radius, and its distance from the query's center, as the query measures them.
// It draws in r.
func (l *Lens) Measure(set *memory.Set, i int, r *geom.Region) (radius, distance float64) {
	set.Draw(i, r)
	k, _ := l.see(r, set.Entries[i].At)
	return k.radius, k.distance + k.radius*math.Sqrt(k.aside)
}
