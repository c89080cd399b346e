package answer

import (
	"math"
	"slices"

	"github.com/xaxa-sql/xaxa/explain"
	"github.com/xaxa-sql/xaxa/learner"
	"github.com/xaxa-sql/xaxa/sqlparse"
)

// ST_DWithin(col, point, r) is in metres on a geography and in degrees on a geometry. Where the query
// does not say which, the answers may: this file weighs them.

// evidence is what the answers say about the unit of a radius.
type evidence int

const (
	undecided evidence = iota
	// provesMetres: in degrees, some regions would hold more than others that contain them.
	provesMetres
	// suggestsDegrees: different regions hold the same, as they do if each holds the whole table.
	suggestsDegrees
)

const (
	earthRadius = 6371008.8 // in metres, as PostGIS has it
	// wholeMap is the diagonal of 360 by 180 degrees. A radius of that many degrees selects every row.
	wholeMap = 403
	// dataChange is the share by which answers at different times may differ, and prove nothing.
	dataChange = 0.25
	// sameShare is the share within which answers count as the same, at radii that differ by widerRadius.
	sameShare, widerRadius = 0.02, 1.5
	// fewestAlike is how many answers must be the same to suggest anything.
	fewestAlike = 3
)

// inDegrees returns observations with their radii as PostGIS got them.
func inDegrees(query *sqlparse.Query, observations []learner.Observation) []learner.Observation {
	perUnit := query.Scale
	if query.Metric == sqlparse.Sphere {
		perUnit = query.PerRadian / earthRadius
	}
	converted := slices.Clone(observations)
	for i := range converted {
		converted[i].Radius /= perUnit
	}
	return converted
}

// weigh returns what the observations of a query with a doubt say.
func weigh(query *sqlparse.Query, observations []learner.Observation) evidence {
	observations = inDegrees(query, observations)
	found := undecided
	for i, aggregate := range query.Aggregates {
		if cannotBeDegrees(observations, i, aggregate.Kind) {
			return provesMetres
		}
		if (aggregate.Kind == sqlparse.Count || aggregate.Kind == sqlparse.Sum) && areAllAlike(observations, i) {
			found = suggestsDegrees
		}
	}
	return found
}

// cannotBeDegrees looks for answers that are impossible in degrees.
func cannotBeDegrees(observations []learner.Observation, column int, kind sqlparse.Kind) bool {
	return exceedsInBothOrders(observations, column, func(inner, outer learner.Observation) bool {
		apart := math.Hypot(inner.Center[0]-outer.Center[0], inner.Center[1]-outer.Center[1])
		sameRows := min(inner.Radius, outer.Radius) >= wholeMap
		return sameRows || kind == sqlparse.Count && (outer.Radius >= wholeMap || apart+inner.Radius <= outer.Radius)
	})
}

// exceedsInBothOrders looks for pairs of answers in which the inner is larger, though atMost says that it
// cannot be. A table that grows or shrinks gives such pairs too, but only in one order of time, so both
// orders must be seen.
func exceedsInBothOrders(observations []learner.Observation, column int, atMost func(inner, outer learner.Observation) bool) bool {
	var largerFirst, largerLast bool
	for _, inner := range observations {
		for _, outer := range observations {
			a, b, allowed := inner.Values[column], outer.Values[column], dataChange
			if inner.At.Equal(outer.At) { // One statement measured both.
				allowed = 1e-6
			}
			if a-b > allowed*max(math.Abs(a), math.Abs(b)) && atMost(inner, outer) {
				largerFirst, largerLast = largerFirst || !inner.At.After(outer.At), largerLast || !inner.At.Before(outer.At)
			}
		}
	}
	return largerFirst && largerLast
}

func areAllAlike(observations []learner.Observation, column int) bool {
	if len(observations) < fewestAlike {
		return false
	}
	var values, radii []float64
	for _, o := range observations {
		values, radii = append(values, math.Abs(o.Values[column])), append(radii, o.Radius)
	}
	least, most := slices.Min(values), slices.Max(values)
	radiiDiffer := slices.Max(radii) >= widerRadius*slices.Min(radii)
	return least > 0 && (least == most || radiiDiffer && most-least <= sameShare*most)
}

// objection returns why the answers speak against the query's reading, or "" if they do not.
func objection(query *sqlparse.Query, found evidence) string {
	switch {
	case query.Doubt == sqlparse.Geometry && found == provesMetres:
		return "the answers show that the column is a geography, so the radius is in metres, and xaxa read it as flat"
	case query.Doubt == sqlparse.Geography && found == suggestsDegrees:
		return "every radius gives the same answer, as on a geometry column, where the radius is in degrees"
	}
	return ""
}

// qualify takes a guessed unit out of an explanation, and says what is in doubt.
func qualify(query *sqlparse.Query, found evidence, e *explain.Explanation) {
	if query.Doubt == "" || query.Doubt == sqlparse.Geography && found == provesMetres {
		return
	}
	caution := "The radius's unit is not known: xaxa assumes that the column is a " + query.Doubt + "."
	if why := objection(query, found); why != "" {
		caution = "Trust only the measured values: " + why + "."
	}
	e.Unit, e.Cautions = "", append(e.Cautions, caution+" "+sqlparse.CastHint)
}

// qualifyMeasured is qualify for ANALYZE, whose answers count even if they were not learned.
func (in *inquiry) qualifyMeasured(measured subject) {
	if in.query.Doubt != "" {
		qualify(in.query, weigh(in.query, append(in.evidence(in.own()), in.evidence(measured)...)), in.e)
	}
}
