package cells_test

import (
	"fmt"
	"time"

	"github.com/xaxa-sql/xaxa/internal/template"
	"github.com/xaxa-sql/xaxa/learner/internal/cells"
)

// One histogram answers for any range.
func Example() {
	count := template.Aggregate("count", "*")
	ends := template.Ends{template.Closed, template.Open}
	histogram := template.Cells{Covered: []template.Interval{{Low: 0, High: 40, Ends: ends}}}
	for i, rows := range []float64{100, 200, 300, 400} {
		histogram.List = append(histogram.List, template.Cell{
			Box:    []template.Interval{{Low: float64(10 * i), High: float64(10*i + 10), Ends: ends}},
			Values: template.Values{Numbers: []float64{rows}},
		})
	}
	set, err := cells.New(template.Axes{Place: "x", Dims: 1})
	if err != nil {
		panic(err)
	}
	if err := set.Add([]template.Measure{count}, histogram, time.Now()); err != nil {
		panic(err)
	}

	region := template.Region{Shape: template.Shape{Metric: template.Range, Ends: []template.Ends{ends}}, Center: []float64{20}}
	for _, e := range set.Curve(cells.Question{Measure: count, Region: region}, []float64{10, 15}) {
		fmt.Printf("%.0f, proved from %.0f to %.0f\n", e.Value, e.AtLeast, e.AtMost)
	}
	// Output:
	// 500, proved from 500 to 500
	// 750, proved from 500 to 1000
}
