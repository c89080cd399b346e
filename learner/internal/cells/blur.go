package cells

import (
	"math"
	"strings"

	"github.com/xaxa-sql/xaxa/internal/template"
)

// This file keeps proofs true where a region is not quite what its numbers say.

// blur notes which sides of the scan's box are known only roughly. A survey's cells may be single
// rows, and a bound that is a row's own value may have lost its last digits.
func (s *scan) blur(r template.Region) {
	const (
		safety     = 64      // times what one operation loses
		float4Step = 0x1p-22 // The operator && compares boxes of float4, which are rounded outward.
	)
	s.sure, s.possible = s.clip, s.clip
	for a, side := range s.clip[:s.axes] {
		lost := lostIn(side.lo, side.hi)
		if a < len(r.Center) {
			lost = max(lost, lostIn(r.Center[a], 0))
		}
		margin := func(bound float64) float64 {
			if strings.HasSuffix(r.Variant, "_box") && a < len(r.Center) {
				return float4Step * math.Abs(bound)
			}
			// A short decimal is as it was written. A span has moved a closed end to the next number.
			short, ok := tidy(bound, 2*lost)
			if !finite(bound) || ok && (bound == short || bound == above(short)) {
				return 0
			}
			return safety * lost
		}
		if low, high := margin(side.lo), margin(side.hi); low+high > 0 {
			s.sure[a], s.possible[a], s.blurred = span{side.lo + low, side.hi - high}, span{side.lo - low, side.hi + high}, true
		}
	}
}

// relate says how a cell lies to a piece of the region. One that is within a blurred side is across it.
func (s *scan) relate(piece *box, cell []span) relation {
	to := piece.relate(cell)
	if s.blurred && (to == within && s.sure.relate(cell) != within || to == outside && *piece == s.clip && s.possible.relate(cell) != outside) {
		return across
	}
	return to
}

// isRough reports whether the server's test only comes close to a shape: it is a polygon in place of a
// circle, a rectangle of great circles, or a function that a user says is a distance. Or it is GREATEST
// of the differences, which passes over a NULL, and so holds rows that are in no cell.
func isRough(shape template.Shape, cells origin) bool {
	return shape.Metric == template.LInf && cells.halfPlaced ||
		strings.Contains(shape.Variant, "buffer") || strings.Contains(shape.Variant, "geodesic") || shape.Variant == "declared"
}

// allowForShape withdraws the proof from an estimate for a rough shape.
func (e *Estimate) allowForShape(how rule) {
	const areaOff = 0.01 // ST_Buffer's polygon has 0.6% less area than its circle.
	e.AtLeast, e.AtMost, e.Exact, e.Empty = -inf, inf, false, false
	if how == counting || how == summing {
		e.Low, e.High = e.Low-areaOff*math.Abs(e.Low), e.High+areaOff*math.Abs(e.High)
	}
}
