package learner_test

import (
	"fmt"
	"log"

	"github.com/xaxa-sql/xaxa/learner"
)

// A model learns from the answers to some queries, and then estimates those at other radii.
func Example() {
	model, err := learner.New(learner.Space{Metric: learner.L2, Dims: 2}, []learner.Kind{learner.Count})
	if err != nil {
		log.Fatal(err)
	}
	center := []float64{3, 4}
	for radius := 1.0; radius <= 10; radius++ {
		count := 100 * radius * radius // The rows are spread evenly.
		if err := model.Observe(learner.Observation{Center: center, Radius: radius, Values: []float64{count}}); err != nil {
			log.Fatal(err)
		}
	}

	radii := []float64{8, 20}
	curves, err := model.Explain(learner.Request{Center: center, Radius: 8, Radii: radii})
	if err != nil {
		log.Fatal(err)
	}
	for _, radius := range radii {
		p := curves[0].At(radius)
		fmt.Printf("within %g: %.0f thousand, extrapolated: %t\n", radius, p.Estimate/1000, p.Extrapolated)
	}
	// Output:
	// within 8: 6 thousand, extrapolated: false
	// within 20: 40 thousand, extrapolated: true
}
