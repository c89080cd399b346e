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
	otherLogVolume   float64 // differs from logVolume if it is in doubt whether the axis holds only whole values
	extrapolated     bool
}

const (
	mostRings     = 10
	narrowestRing = 0.04 // of the extent

	// In more dimensions than this, volume grows so fast that the innermost ring with any rows is
	// always the densest. Shares say more there.
	mostDenseDimensions = 8
)

// density is the ring's value per unit of volume. It is NaN if a float64 cannot hold it, or the ring is endless.
func (g ring) density() float64 {
	if math.IsInf(g.logVolume, 1) {
		return math.NaN()
	}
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

// logDensityRange bounds the logarithm of the density, for any value in the interval and either volume.
func (g ring) logDensityRange() (least, most float64) {
	least, most = g.logPerVolume(g.low), g.logPerVolume(g.high)
	if doubt := g.logVolume - g.otherLogVolume; finite(doubt) {
		least, most = least+min(doubt, 0), most+max(doubt, 0)
	}
	return least, most
}

// vague reports whether the ring has no volume that a density could be taken over.
func (g ring) vague() bool { return !finite(g.logVolume) }

// logPerVolume is the logarithm of an amount over the ring's volume: -Inf unless the amount is positive.
func (g ring) logPerVolume(amount float64) float64 {
	if amount <= 0 || !finite(g.logVolume) {
		return math.Inf(-1)
	}
	return math.Log(amount) - g.logVolume
}

// start is the radius from which rings have a volume. Up to there, a range with one end has one
// endless ring, with all the rows on the center's other side.
func (r *reading) start() float64 {
	if !r.e.hasOneEnd() {
		return 0
	}
	from, _ := span(r.basis)
	return from
}

// ringBetween reads a ring off the basis. The innermost ring includes the rows at the center itself.
func (r *reading) ringBetween(from, to float64) ring {
	inner, outer := learner.Point{}, r.basis.At(to)
	endless := r.e.hasOneEnd() && to <= r.start()
	if !endless && (from > 0 || r.e.hasOneEnd()) {
		from = max(from, r.start())
		inner = r.basis.At(from)
	}
	g := ring{
		stretch: stretch{from, to},
		value:   outer.Estimate - inner.Estimate, low: outer.Low - inner.High, high: outer.High - inner.Low,
		extrapolated: !supported(r.basis, to) || from > 0 && !supported(r.basis, from),
	}
	g.logVolume, g.otherLogVolume = r.logRingVolumes(from, to)
	if endless {
		g.logVolume, g.otherLogVolume = math.Inf(1), math.Inf(1)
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

// cutRings divides a COUNT or SUM into rings. It takes shares of the query's own answer, so that they do not rest on a guess beyond it.
// Where no ring ends at the query's radius, they are of the outermost total.
func (r *reading) cutRings() {
	if !r.additive() {
		return
	}
	radii := r.ringRadii()
	if start := r.start(); r.e.hasOneEnd() && len(radii) > 0 {
		radii = slices.DeleteFunc(radii, func(radius float64) bool { return radius <= start })
		if start > 0 || r.basis.At(start).Estimate != 0 {
			radii = slices.Insert(radii, 0, start)
		}
	}
	for _, r.whole = range radii {
		if same(r.whole, r.e.Radius) {
			break
		}
	}
	r.rings = r.ringsEndingAt(radii)
	if r.smooth = looksSmooth(r.rings); r.smooth {
		r.rings = r.ringsEndingAt(radii)
	}
}

// ringsEndingAt returns the rings from the center out to each of some ascending radii in turn.
func (r *reading) ringsEndingAt(radii []float64) (rings []ring) {
	from := 0.0
	for _, to := range radii {
		rings = append(rings, r.ringBetween(from, to))
		from = to
	}
	return rings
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
		return r.distinctWindows(ascending(radii)[1:])
	}
	radii = ascending(append(radii, min(r.e.Radius, extent)))
	for {
		// While there are too many rings, or one is too narrow, merge the two that are narrowest together.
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
	const parts = 8
	whole := s.wholeStep()
	step := max(s.unit.step(extent, parts), whole)
	radii := []float64{extent}
	if s.e.Radius > 0 && s.e.Radius < extent {
		radii = append(radii, s.e.Radius)
	}
	shift := 0.0
	if whole > 0 { // A center between two whole values needs half steps for the bounds to be whole.
		shift = math.Mod(math.Round(2*s.e.Radius/whole), 2) * whole / 2
	}
	if s.e.hasOneEnd() && s.e.Dates && step >= day { // Each end is then a midnight, as the query's is.
		shift = math.Mod(day-math.Mod(s.e.Radius, day), day)
	}
	for _, radius := range multiples(step, step, extent) {
		// A round radius gives way to one of the other two if it would make a sliver of a ring.
		if radius -= shift; radius > 0 && extent-radius > step/3 && math.Abs(radius-s.e.Radius) > step/3 {
			radii = append(radii, radius)
		}
	}
	return ascending(radii)
}
