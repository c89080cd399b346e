package explain_test

import (
	"math"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/xaxa-sql/xaxa/explain"
	"github.com/xaxa-sql/xaxa/learner"
)

const aDay = 86400

// lastWeek is "at > now() - interval '7 days'", with a busy day three days ago.
func lastWeek() *explain.Explanation {
	e := plain(learner.Count, curve(relative(1.0/256), 0, 0, 3*aDay, 3000, 4*aDay, 7000, 7*aDay, 10000))
	e.Metric, e.Unit, e.Axes, e.Tables, e.Center = "range", "s", []string{"at"}, []string{"orders"}, []float64{float64(now.Unix())}
	e.Open, e.Unbounded, e.Target = [2]bool{true, false}, [2]bool{false, true}, new(2000.0)
	return e
}

// atLeast is "price >= 100", with 400 rows above the center.
func atLeast() *explain.Explanation {
	e := plain(learner.Count, curve(absolute(2), 0, 400, 50, 900))
	e.Metric, e.Axes, e.Center, e.Unbounded = "range", []string{"price"}, []float64{150}, [2]bool{false, true}
	return e
}

func lpBall() *explain.Explanation {
	e := plain(learner.Count, curve(relative(1.0/64), 0, 0, 1, 350, 2, 1400, 3, 3200))
	e.Metric, e.Power = "lp", 3
	return e
}

func TestGoldenRegions(t *testing.T) {
	golden(t, "one-end.txt", text(lastWeek())+"\n\n"+text(atLeast()))
	picture, err := lpBall().SVG()
	require.NoError(t, err)
	golden(t, "lp.svg", picture)
}

func TestHeadingsOfRangesWithOneEnd(t *testing.T) {
	march := float64(time.Date(2025, 3, 1, 0, 0, 0, 0, time.UTC).Unix())
	for want, change := range map[string]func(*explain.Explanation){
		"with at after 2025-05-25 12:00 UTC (the last 7 days)": func(*explain.Explanation) {},
		"with at since 2025-03-01 (the last 92.5 days)": func(e *explain.Explanation) {
			e.Open, e.Dates, e.Radius = [2]bool{}, true, e.Center[0]-march
		},
		"with at before 2025-03-01 00:00 UTC (7 days ahead from 2025-02-22 00:00)": func(e *explain.Explanation) {
			e.Open, e.Unbounded, e.Center = [2]bool{false, true}, [2]bool{true, false}, []float64{march - 7*aDay}
		},
		"with at up to 12.125 (radius 2 up from 10.125)": func(e *explain.Explanation) {
			e.Unit, e.Unbounded, e.Center, e.Radius, e.Aggregates[0].Curve = "", [2]bool{true, false}, []float64{10.125}, 2, learner.Curve{}
		},
	} {
		e := lastWeek()
		change(e)
		assert.Contains(t, text(e), want)
		_, halves := e.Halves()
		assert.False(t, halves)
	}
}

func TestRowsBeyondTheCenterOfOneEndHaveNoDensity(t *testing.T) {
	measured := atLeast()
	measured.Radii, measured.Aggregates[0].Actual = []float64{10, 30, 50}, []float64{500, 700, 900}
	for endless, e := range map[float64]*explain.Explanation{400: atLeast(), 500: measured} {
		a := first(t, e)
		assert.InDelta(t, endless, a.Rings[0].Value, 1e-9)
		for _, ring := range a.Rings[1:] {
			assert.InDelta(t, 10, *ring.Density, 1e-9)
		}
		assert.Nil(t, a.Rings[0].Density)
		assert.Contains(t, a.Sentences, "The density is about even out to radius 50.")
	}
}

func TestLpVolumeMeetsTheOtherMetrics(t *testing.T) {
	for metric, p := range map[string]float64{"l1": 1, "l2": 2, "linf": 1e9} {
		e, peer := lpBall(), lpBall()
		e.Power, peer.Metric = p, metric
		e.Center, peer.Center = make([]float64, 3), make([]float64, 3)
		assert.InDelta(t, first(t, peer).Rings[1].Log10Volume, first(t, e).Rings[1].Log10Volume, 1e-8, metric)
	}
	const areaForP3 = 3.5332775
	assert.InDelta(t, math.Log10(areaForP3), first(t, lpBall()).Rings[0].Log10Volume, 1e-7)
}

func TestHeadingNamesThePartThatIsHeld(t *testing.T) {
	place, window := crimes(), delays()
	place.Zone = window.Zone
	place.Held = &explain.Region{Metric: "range", Center: window.Center, Radius: window.Radius, Unit: "s", Axes: []string{"at"}}
	assert.Equal(t, []string{
		"count(*) on crimes within 2 km of lat 41.88, lon -87.63",
		"and with at from 2001-01-14 06:00 to 2001-01-15 06:00 CST (held fixed)",
	}, place.Text()[:2])

	place.Held.Unbounded, place.Held.Radius = [2]bool{false, true}, 0
	assert.Equal(t, "and with at since 2001-01-14 18:00 CST (held fixed)", place.Text()[1])
	data, err := place.JSON()
	require.NoError(t, err)
	assert.Contains(t, string(data), `"held":{"metric":"range","center":[979516800],"radius":0,"unit":"s","unbounded":"above"}`)

	window.Held = &explain.Region{Metric: "sphere", Center: place.Center, Radius: 2000, Unit: "m"}
	assert.Equal(t, "and within 2 km of lat 41.88, lon -87.63 (held fixed)", window.Text()[2])
}
