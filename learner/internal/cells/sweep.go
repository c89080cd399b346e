package cells

import (
	"math"
	"slices"
)

// A curve has some thirty radii, of which the asker reads one or a few. The rest only give it its shape,
// and need no proof. A sweep estimates those in one tight loop over a survey's cells, by the same
// shares as a scan, but keeps sums in place of each ring's list of edges.

// sums is what a sweep finds of one ring.
type sums struct {
	weight, total         float64 // of the rows in the cells that it is the first to hold whole
	cutWeight, cutTotal   float64 // of its shares of the cells that it cuts
	weights, both, totals float64 // the variances and the covariance of those two
	inner                 float64 // see edge.innerVariance
	small                 bool    // it is not much larger than a cell that it cuts, which takes a scan
}

type sweep struct {
	*view
	ball  ball
	plane *flatBall // the ball, if it is a circle
	rings []ring
	found []sums // for each ring, and one more for what is beyond them
	scan  scan   // lends findCloud its scratch space
}

// canSweep reports whether the cells of a view are as plain as a sweep needs them.
func (v *view) canSweep() bool {
	l := v.layer
	return l.survey && l.centroids != nil && v.weights != nil && v.weighing == counted && v.tallies[1].voids == 0 &&
		(v.rule == counting || v.rule == summing || v.rule == averaging)
}

// sweepOrScan is best for a ball and one view, with a sweep for the radii that nobody reads.
func (s *Set) sweepOrScan(v *view, q Question, b ball, rings []ring, out []Estimate) {
	w := &sweep{view: v, ball: b, rings: rings, found: make([]sums, len(rings)+1), scan: scan{ball: b}}
	if flat, ok := b.(*flatBall); ok && flat.dims == 2 && flat.power == 2 {
		w.plane = flat
	}
	w.walk(1, 0, v.layer.len(), 0)
	var scanned []ring
	var whole tally
	for i, r := range rings {
		f := &w.found[i]
		whole.weight, whole.total = whole.weight+f.weight, whole.total+f.total
		if f.small || whole.weight == 0 || f.weights == 0 || i == len(rings)-1 || slices.Contains(q.Read, r.radius) {
			scanned = append(scanned, r)
		} else {
			f.conclude(&whole, v.rule, &out[i])
		}
	}
	exact := slices.Repeat([]Estimate{unknown()}, len(scanned))
	s.best([]*view{v}, q, everything, b, scanned, exact)
	// What the largest ring rests on, the others do too.
	largest := exact[len(exact)-1]
	for i := range out {
		switch e := &out[i]; {
		case largest.Covered < 1 || largest.Changed:
			*e = unknown()
		case e.Known:
			e.Covered, e.AsOf, e.Surveyed = 1, largest.AsOf, largest.Surveyed
		default:
			*e, exact = exact[0], exact[1:]
		}
	}
	if largest.Covered < 1 || largest.Changed {
		s.best([]*view{v}, q, everything, b, rings, out)
	}
}

// conclude sets an estimate's value and interval, given the cells that its ring holds whole.
func (f *sums) conclude(whole *tally, how rule, e *Estimate) {
	weight, total := whole.weight+f.cutWeight, whole.total+f.cutTotal
	e.Known, e.Rows = true, weight
	switch mean := total / weight; how {
	case averaging:
		e.setNormal(mean, (max(f.totals-2*mean*f.both+mean*mean*f.weights, 0)+f.inner)/(weight*weight), 0)
	case summing:
		e.setNormal(total, f.totals+f.inner, 0)
	default:
		e.setNormal(total, f.totals, 0)
		e.Low, e.AtLeast = max(e.Low, 0), 0
	}
}

// walk takes node k, which has the cells from lo up to hi. No ring before first reaches it.
func (w *sweep) walk(k, lo, hi, first int) {
	near, far := w.ball.reach(w.layer.node(k))
	for first < len(w.rings) && w.rings[first].outer < near {
		first++
	}
	switch {
	case first == len(w.rings):
	case far <= w.rings[first].inner:
		w.found[first].weight += w.tallies[k].weight
		w.found[first].total += w.tallies[k].total
	case hi-lo > leafCells:
		w.walk(2*k, lo, (lo+hi)/2, first)
		w.walk(2*k+1, (lo+hi)/2, hi, first)
	default:
		w.leaf(lo, hi, first)
	}
}

// spot is the part of a cloud that a sweep needs.
type spot struct{ distance, half, all float64 }

// leaf shares out the cells of a leaf among the rings from first on.
func (w *sweep) leaf(lo, hi, first int) {
	var spots [leafCells]spot
	w.locate(lo, spots[:hi-lo])
	rings, found := w.rings[first:], w.found[first:]
	for j, c := range spots[:hi-lo] {
		weight, total := w.weights[lo+j], w.values[lo+j]
		if !(weight > 0) {
			continue
		}
		rough := 0.0
		if w.rule != counting {
			rough = innerRoughness * float64(w.rough[(lo+j)/roughRun]) * weight
		}
		if w.rule == averaging {
			total *= weight
		}
		k := 0
		for k < len(rings) && rings[k].middle <= c.distance-c.half {
			k++
		}
		for ; k < len(rings) && rings[k].middle < c.distance+c.half; k++ {
			f, t := &found[k], (rings[k].middle-c.distance)/c.half
			share := parabolaBelow(t)
			doubt := share * (1 - share)
			variance := w.clumping*(doubt+leastDoubt) + doubt/weight
			f.cutWeight, f.cutTotal = f.cutWeight+share*weight, f.cutTotal+share*total
			f.weights, f.both, f.totals = f.weights+variance*weight*weight, f.both+variance*weight*total, f.totals+variance*total*total
			f.inner += rough * rough * (doubt + variance)
			f.small = f.small || c.all*smallBall > rings[k].middle*rings[k].middle
		}
		found[k].weight += weight
		found[k].total += total
	}
}

// locate finds the spots of the cells from lo on.
func (w *sweep) locate(lo int, spots []spot) {
	l := w.layer
	for j := range spots {
		w.scan.part.weight = w.weights[lo+j]
		if i := 2 * (lo + j); w.plane != nil { // findCloud, written out for the usual case
			x, u := offsetAndVariance(l.spans[i], l.centroids[i], w.plane.center[0])
			y, v := offsetAndVariance(l.spans[i+1], l.centroids[i+1], w.plane.center[1])
			if w.scan.part.weight == 1 && w.rule == counting {
				u, v = 0, 0
			}
			along := (x*x*u + y*y*v) / (x*x + y*y)
			if finite(along) {
				spots[j] = spot{math.Sqrt(x*x + y*y + u + v - along), math.Sqrt(parabolaReach * along), u + v}
				continue
			}
		}
		w.scan.findCloud(w.view, lo+j)
		spots[j] = spot{w.scan.cloud.distance, w.scan.cloud.half, w.scan.cloud.all}
	}
}

// offsetAndVariance returns how far a cell's centroid is from a center on one axis, and the variance of its rows.
func offsetAndVariance(side span, centroid float32, center float64) (offset, variance float64) {
	half := (side.hi - side.lo) / 2
	deviation := (half - math.Abs(float64(centroid))) * (huddle * evenDeviation)
	return side.lo + half + float64(centroid) - center, deviation * deviation
}
