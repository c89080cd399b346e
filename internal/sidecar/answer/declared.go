package answer

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/xaxa-sql/xaxa/learner"
	"github.com/xaxa-sql/xaxa/sqlparse"
)

// xaxa cannot see into a distance function that the operator has declared. This file checks the
// declaration against the answers.

// checkDeclaration refuses a query whose answers contradict its declared distance: among themselves, or
// beside those of the same rows under a formula that xaxa knows.
func (in *inquiry) checkDeclaration() error {
	if in.query.Declared == "" {
		return nil
	}
	own := in.evidence(in.own())
	fallbacks := in.query.Fallbacks()
	known := in.subjectOf(relative{Reading: fallbacks[len(fallbacks)-1]})
	checked, missed := own[:min(len(own), observationsChecked)], 0
	for _, o := range checked {
		if misses(known, in.question, o) {
			missed++
		}
	}
	if (missed < fewestAlike || 2*missed <= len(checked)) && !breaksNesting(in.query, own) {
		return nil
	}
	return unsupported(fmt.Sprintf("xaxa cannot explain this query: its answers contradict the declaration %s", in.query.Declared),
		"Have xaxa's operator check the order of the arguments and the unit in --distance-function.")
}

// breaksNesting reports whether some regions count more rows than others that contain them.
func breaksNesting(query *sqlparse.Query, observations []learner.Observation) bool {
	column := slices.IndexFunc(query.Aggregates, func(a sqlparse.Aggregate) bool { return a.Kind == sqlparse.Count })
	return column >= 0 && exceedsInBothOrders(observations, column, func(inner, outer learner.Observation) bool {
		return distance(query, inner.Center, outer.Center)+inner.Radius <= outer.Radius
	})
}

// distance is at least that between two centers, in the unit of the query's radius.
func distance(query *sqlparse.Query, a, b []float64) float64 {
	if query.Metric != sqlparse.Sphere {
		norm := 2.0
		if query.Metric != sqlparse.L2 {
			norm = 1 // which is the largest of all
		}
		return query.Scale * floats.Distance(a, b, norm)
	}
	const radian = math.Pi / 180
	across, along := math.Sin((a[1]-b[1])*radian/2), math.Sin((a[0]-b[0])*radian/2)
	return 2 * query.PerRadian * math.Asin(min(1, math.Sqrt(across*across+math.Cos(a[1]*radian)*math.Cos(b[1]*radian)*along*along)))
}
