package explain

import (
	"math"

	"github.com/xaxa-sql/xaxa/learner"
)

// Row is one row of FORMAT TABLE: value = Intercept + Slope*radius from RadiusFrom to RadiusTo.
type Row struct {
	Aggregate            string
	RadiusFrom, RadiusTo float64
	ValueFrom, ValueTo   float64
	Low, High            float64 // the 90% interval at RadiusTo
	Slope, Intercept     float64
	Extrapolated         bool
	Actual               float64 // what ANALYZE measured at RadiusTo; NaN if it did not, or found NULL
	Group                GroupCell
}

// Table is FORMAT TABLE: one row per segment. Segments are cut at Radii, so that a row ends at each.
func (e *Explanation) Table() []Row {
	var rows []Row
	radii := ascending(e.Radii)
	for _, r := range e.style(e.ASCII).read() {
		for _, s := range r.Curve.Segments {
			piece := learner.Curve{Segments: []learner.Segment{s}, Proofs: r.Curve.Proofs}
			from := piece.At(s.From)
			for _, radius := range append(inside(radii, s.From, s.To), s.To) {
				to := piece.At(radius)
				actual, _ := r.actualAt(radius)
				rows = append(rows, Row{
					Aggregate: r.Name, RadiusFrom: from.Radius, RadiusTo: to.Radius,
					ValueFrom: from.Estimate, ValueTo: to.Estimate, Low: to.Low, High: to.High,
					Slope: s.Slope, Intercept: s.Intercept, Extrapolated: s.Extrapolated, Actual: actual, Group: r.groupCell(),
				})
				from = to
			}
		}
	}
	return rows
}

// inside returns the radii that lie between two others and are not the same as either.
func inside(radii []float64, from, to float64) []float64 {
	var kept []float64
	for _, radius := range radii {
		if math.Min(radius-from, to-radius) > tolerance*radius {
			kept = append(kept, radius)
		}
	}
	return kept
}
