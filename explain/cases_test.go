package explain_test

import (
	"math"
	"strings"
	"time"
	_ "time/tzdata"

	"github.com/xaxa-sql/xaxa/explain"
	"github.com/xaxa-sql/xaxa/learner"
)

var now = time.Date(2025, 6, 1, 12, 0, 0, 0, time.UTC)

// curve joins (radius, value) pairs. Its interval is the value plus or minus a margin.
func curve(margin func(radius, value float64) float64, pairs ...float64) learner.Curve {
	c := learner.Curve{Method: learner.Local, Observations: 412}
	for i := 0; i+3 < len(pairs); i += 2 {
		r0, v0, r1, v1 := pairs[i], pairs[i+1], pairs[i+2], pairs[i+3]
		if r0 == r1 { // a jump
			continue
		}
		slope := (v1 - v0) / (r1 - r0)
		c.Segments = append(c.Segments, learner.Segment{
			From: r0, To: r1, Slope: slope, Intercept: v0 - float64(slope*r0),
			LowFrom: v0 - margin(r0, v0), HighFrom: v0 + margin(r0, v0), LowTo: v1 - margin(r1, v1), HighTo: v1 + margin(r1, v1),
		})
	}
	return c
}

func relative(share float64) func(_, value float64) float64 {
	return func(_, value float64) float64 { return math.Abs(value) * share }
}

func absolute(margin float64) func(_, _ float64) float64 {
	return func(_, _ float64) float64 { return margin }
}

func guessed(c learner.Curve, segments ...int) learner.Curve {
	for _, i := range segments {
		c.Segments[i].Extrapolated = true
	}
	return c
}

// plain explains one aggregate in the plane, at the curve's last radius.
func plain(kind learner.Kind, c learner.Curve) *explain.Explanation {
	return &explain.Explanation{
		Template: "SELECT ...", Metric: "l2", Center: []float64{0.5, 0.4}, Radius: c.Segments[len(c.Segments)-1].To,
		Tables: []string{"points"}, Observations: 412, Newest: now.Add(-3 * time.Minute), Now: now,
		Aggregates: []explain.Aggregate{{Name: string(kind), Label: string(kind) + "(v)", Kind: kind, Curve: c}},
	}
}

func crimes() *explain.Explanation {
	e := plain(learner.Count, guessed(curve(relative(1.0/64), 0, 0, 250, 160, 600, 1240, 900, 5600, 1300, 11904, 2000, 18240, 2500, 21000), 5))
	e.Template = "SELECT count(*) FROM crimes WHERE st_dwithin(location, $center, $radius)"
	e.Metric, e.Center, e.Radius, e.Unit, e.PerRadian = "sphere", []float64{-87.63, 41.88}, 2000, "m", 6371008.8
	e.Tables, e.Aggregates[0].Label, e.Target = []string{"crimes"}, "count(*)", new(5000.0)
	e.Nearby = []learner.Neighbor{
		{Observation: learner.Observation{Center: []float64{-87.63, 41.882}, Radius: 1100, Values: []float64{8200}}, Distance: 222},
		{Observation: learner.Observation{Center: []float64{-87.625, 41.88}, Radius: 1800, Values: []float64{17100}}, Distance: 414},
	}
	return e
}

func zone(name string) *time.Location {
	location, err := time.LoadLocation(name)
	if err != nil {
		panic(err)
	}
	return location
}

func delays() *explain.Explanation {
	const hour = 3600
	e := plain(learner.Avg, guessed(curve(absolute(0.75), 0, 9, hour, 10, 3*hour, 16.5, 6*hour, 12, 12*hour, 6.25), 0))
	e.Template = "SELECT avg(delay) AS y FROM flights WHERE departed BETWEEN $center - $radius AND $center + $radius"
	e.Metric, e.Unit, e.Axes, e.Tables, e.Zone = "range", "s", []string{"departed"}, []string{"flights"}, zone("America/Chicago")
	e.Center = []float64{float64(time.Date(2001, 1, 14, 18, 0, 0, 0, e.Zone).Unix())}
	e.Aggregates[0].Name, e.Aggregates[0].Label, e.Target = "y", "avg(delay)", new(13.0)
	return e
}

func analyzed() *explain.Explanation {
	e := crimes()
	e.Aggregates[0].Curve.Segments = e.Aggregates[0].Curve.Segments[:5]
	e.Radii, e.Target, e.Nearby = []float64{400, 800, 1200, 1600, 2000}, nil, nil
	e.Aggregates[0].Actual = []float64{520, 4190, 10377, 14650, 18211}
	return e
}

// firstDay is ANALYZE on a template never seen: a fitted curve, and an aggregate without numbers.
func firstDay() *explain.Explanation {
	const day = 86400
	e := plain(learner.Sum, curve(absolute(0), 0, 0, day, 0, 2*day, 310.5, 4*day, 512.25, 7*day, 1800))
	e.Metric, e.Unit, e.Dates, e.Axes, e.Tables, e.Zone = "range", "s", true, []string{"sold_on"}, []string{"sales"}, zone("Europe/Rome")
	e.Center, e.Radii = []float64{float64(time.Date(2025, 3, 20, 0, 0, 0, 0, e.Zone).Unix())}, []float64{day, 2 * day, 4 * day, 7 * day}
	nan := math.NaN()
	e.Aggregates[0].Actual, e.Aggregates[0].Fitted = []float64{nan, 310.5, 512.25, 1800}, true
	e.Aggregates = append(e.Aggregates, explain.Aggregate{Name: "max", Label: "max(note)", Kind: learner.Max, Actual: []float64{nan, nan, nan, nan}})
	return e
}

func doubtful() *explain.Explanation {
	e := plain(learner.Avg, guessed(curve(absolute(40), 0, 20, 0.05, 24, 0.1, 21), 0, 1))
	e.Metric, e.Radii, e.Target = "l1", []float64{0.08, 0.025}, new(1000.0)
	e.Aggregates[0].Curve.Stale = true
	e.Aggregates = append(e.Aggregates, explain.Aggregate{Name: "stddev", Label: "stddev(v)", Kind: learner.Other})
	return e
}

const hostile = "</script><script>window.hacked=1</script>\"'&]]>\x1b[2J\n\u202e\xff"

// awkward has long, wide and hostile names, and an embedding's dimensions.
func awkward() *explain.Explanation {
	e := plain(learner.Count, curve(relative(1.0/32), 0, 0, 0.25, 4, 0.375, 160, 0.5, 9600))
	e.Template, e.Center, e.Tables = hostile, make([]float64, 1536), []string{strings.Repeat("犯罪", 30), hostile}
	for i := range e.Center {
		e.Center[i] = float64(i%7-3) / 64
	}
	e.Aggregates[0].Name, e.Aggregates[0].Label = hostile, "count(*)"
	return e
}

func inASCII(e *explain.Explanation) *explain.Explanation {
	e.ASCII = true
	return e
}

var cases = map[string]func() *explain.Explanation{
	"crimes": crimes, "delays": delays, "analyzed": analyzed, "first-day": firstDay, "doubtful": doubtful, "awkward": awkward,
}
