package explain

import (
	"math"
	"slices"

	"github.com/xaxa-sql/xaxa/learner"
)

// ring is the part of a COUNT or SUM that lies between two radii.
type ring struct {
	stretch
	value, low, high float64 // low and high hold whenever the curve's intervals at both radii do
	share            float64 // of the value at reading.whole; not finite if that is zero
	logVolume        float64
	logSlack         float64 // the volume may be larger by this much
	extrapolated     bool
}

const (
	mostRings     = 10
	narrowestRing = 0.04 // of the extent

	// In more dimensions than this, volume grows so fast that the innermost ring with any rows is
	// always the densest. Shares say more there.
	mostDenseDimensions = 8
)

// density is the ring's value per unit of volume. It is NaN if a float64 cannot hold it.
func (g ring) density() float64 {
	density := math.Copysign(math.Exp(g.logDensity()), g.value)
	if !finite(density) || density == 0 && g.value != 0 {
		return math.NaN()
	}
	return density
}

// logDensity is the logarithm of the density's magnitude.
func (g ring) logDensity() float64 {
	if g.vague() {
		return math.Inf(-1)
	}
	return g.logPerVolume(math.Abs(g.value))
}

func (g ring) leastLogDensity() float64 { return g.logPerVolume(g.low) - g.logSlack }

// vague reports whether too little is known of the ring's volume to give a density.
func (g ring) vague() bool { return !finite(g.logVolume) || g.logSlack > math.Log(1.1) }

// logPerVolume is the logarithm of an amount over the ring's volume: -Inf unless the amount is positive.
func (g ring) logPerVolume(amount float64) float64 {
	if amount <= 0 || !finite(g.logVolume) {
		return math.Inf(-1)
	}
	return math.Log(amount) - g.logVolume
}

// ringBetween reads a ring off the basis. The innermost ring includes the rows at the center itself.
func (r *reading) ringBetween(from, to float64) ring {
	inner, outer := learner.Point{}, r.basis.At(to)
	if from > 0 {
		inner = r.basis.At(from)
	}
	g := ring{
		stretch: stretch{from, to},
		value:   outer.Estimate - inner.Estimate, low: outer.Low - inner.High, high: outer.High - inner.Low,
		logVolume:    r.e.logRingVolume(from, to),
		extrapolated: !supported(r.basis, to) || from > 0 && !supported(r.basis, from),
	}
	if r.dates() && !r.e.HalfOpen && from == 0 { // A column of dates has a day more between two bounds than one of times.
		g.logSlack = math.Log1p(day / (2 * to))
	}
	if same(outer.Estimate, inner.Estimate) {
		g.value = 0
	}
	if r.Kind == learner.Count {
		g.low = max(g.low, 0)
	}
	g.share = g.value / r.basis.At(r.whole).Estimate
	return g
}

// cutRings takes shares of the query's own answer, so that they do not rest on a guess beyond it.
// Where no ring ends at the query's radius, they are of the outermost total.
func (r *reading) cutRings() {
	if !r.additive() {
		return
	}
	radii := r.ringRadii()
	for _, r.whole = range radii {
		if same(r.whole, r.e.Radius) {
			break
		}
	}
	from := 0.0
	for _, to := range radii {
		r.rings = append(r.rings, r.ringBetween(from, to))
		from = to
	}
}

// ringRadii returns the rings' outer radii. In two or more dimensions they are ends of segments:
// inside a segment the value grows in a straight line while the volume does not, so a density read
// there would be an artefact of the line.
func (r *reading) ringRadii() []float64 {
	_, extent := span(r.basis)
	if extent == 0 {
		return nil
	}
	if r.e.isWindow() && !r.measured {
		return r.roundRadii(extent)
	}
	radii := []float64{0}
	for _, s := range r.basis.Segments {
		radii = append(radii, s.To)
	}
	if r.measured {
		return ascending(radii)[1:]
	}
	radii = ascending(append(radii, min(r.e.Radius, extent)))
	for {
		// Drop the radius whose two rings are narrowest together, among those that need it.
		drop := 0
		for i := 1; i < len(radii)-1; i++ {
			needed := len(radii)-1 > mostRings || min(radii[i]-radii[i-1], radii[i+1]-radii[i]) < narrowestRing*extent
			if needed && !same(radii[i], r.e.Radius) && (drop == 0 || radii[i+1]-radii[i-1] < radii[drop+1]-radii[drop-1]) {
				drop = i
			}
		}
		if drop == 0 {
			return radii[1:]
		}
		radii = slices.Delete(radii, drop, drop+1)
	}
}

// roundRadii returns up to about eight round radii, the query's own and the extent.
func (s *style) roundRadii(extent float64) []float64 {
	step := s.unit.step(extent, 8)
	radii := []float64{extent}
	if s.e.Radius > 0 && s.e.Radius < extent {
		radii = append(radii, s.e.Radius)
	}
	shift := 0.0
	if s.dates() { // A center at noon needs half days for the bounds to be dates.
		shift = math.Mod(math.Round(2*s.e.Radius/day), 2) * day / 2
	}
	for _, radius := range multiples(step, step, extent) {
		if radius -= shift; extent-radius > step/3 && math.Abs(radius-s.e.Radius) > step/3 {
			radii = append(radii, radius)
		}
	}
	return ascending(radii)
}
