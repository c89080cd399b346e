package explain_test

import (
	"fmt"

	"github.com/xaxa-sql/xaxa/explain"
	"github.com/xaxa-sql/xaxa/learner"
)

// An explanation joins a query's description with a curve for each aggregate. The curves usually
// come from [learner.Model.Explain].
func Example() {
	e := &explain.Explanation{
		Metric: "l2", Center: []float64{3, 4}, Radius: 2, Unit: "km", Tables: []string{"shops"}, Observations: 40,
		Aggregates: []explain.Aggregate{{
			Name: "count", Label: "count(*)", Kind: learner.Count,
			Curve: learner.Curve{Segments: []learner.Segment{
				{From: 0, To: 1, Slope: 300, LowTo: 290, HighTo: 310},
				{From: 1, To: 2, Slope: 100, Intercept: 200, LowFrom: 290, HighFrom: 310, LowTo: 390, HighTo: 410},
			}},
		}},
	}
	for _, line := range e.Text()[:3] {
		fmt.Println(line)
	}
	for _, row := range e.Table() {
		fmt.Printf("within %g km: %g (%g to %g)\n", row.RadiusTo, row.ValueTo, row.Low, row.High)
	}
	// Output:
	// count(*) on shops within 2 km of (3, 4)
	// estimate 400   90% interval 390 to 410
	// from 40 observations
	// within 1 km: 300 (290 to 310)
	// within 2 km: 400 (390 to 410)
}
