package learner_test

import (
	"fmt"
	"math"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/xaxa-sql/xaxa/learner"
)

var panelSpaces = []learner.Space{line, plane, {Metric: learner.Box, Dims: 2, Aspect: []float64{1, 1}}}

// shifted returns the middle of a space, moved along its first axis.
func shifted(space learner.Space, by float64) []float64 {
	center := slices.Repeat([]float64{0.5}, space.Dims)
	center[0] += by
	return center
}

// checkHonest requires each true value to be in its interval, or in a part marked extrapolated.
func checkHonest(t *testing.T, w *world, curves []learner.Curve, center []float64, radii []float64) {
	t.Helper()
	for _, radius := range radii {
		for a, y := range w.answers(center, radius) {
			p := curves[a].At(radius)
			assert.True(t, p.Extrapolated || p.Low <= y && y <= p.High, "%s: %+v misses %g", w.kinds[a], p, y)
		}
	}
}

func TestRefreshedPanelOnAGrowingTable(t *testing.T) {
	const radius, refreshes, rowsEach = 0.4, 60, 20
	for _, space := range panelSpaces {
		for _, c := range []struct {
			name    string
			slide   float64 // at each refresh
			landsAt float64 // how far from the center the new rows are
		}{
			{"fixed, at the edge", 0, 0.99 * radius}, {"fixed, at the center", 0, 0},
			{"sliding each second", 1e-5, 0.99 * radius}, {"sliding each minute", 5e-4, 0.99 * radius},
			{"sliding every five minutes", 2.5e-3, 0.99 * radius},
			{"sliding, at the edge", 1e-7, 0.99 * radius}, {"sliding, at the center", 1e-7, 0},
		} {
			t.Run(fmt.Sprint(space.Metric, ", ", c.name), func(t *testing.T) {
				w := newWorld(1, space, learner.Count, learner.Sum, learner.Avg)
				for i := range w.rows {
					for k := range w.rows[i] {
						w.rows[i][k] = w.Float64()
					}
				}
				m, center := w.model(t), shifted(space, 0)
				for rung := range 8 {
					require.NoError(t, m.Observe(w.observation(center, radius*float64(rung+1)/8)))
				}
				for i := range refreshes {
					for range rowsEach {
						w.rows, w.values = append(w.rows, shifted(space, c.landsAt+c.slide*float64(i))), append(w.values, 20)
					}
					require.NoError(t, m.Observe(w.observation(shifted(space, c.slide*float64(i+1)), radius)))
				}
				center = shifted(space, c.slide*(refreshes+1))
				radii := []float64{0.25 * radius, 0.5 * radius, 0.75 * radius}
				curves := explain(t, m, w.kinds, learner.Request{Center: center, Radius: radius, Radii: radii})
				checkHonest(t, w, curves, center, radii)
				for a, y := range w.answers(center, radius) {
					assert.InEpsilon(t, y, curves[a].At(radius).Estimate, 0.02, w.kinds[a])
					assert.False(t, curves[a].At(radius).Extrapolated)
				}
			})
		}
	}
}

func TestWindowsOfOneSizeSayNothingOfTheirInside(t *testing.T) {
	const radius = 0.4
	for _, space := range panelSpaces {
		t.Run(string(space.Metric), func(t *testing.T) {
			w := newWorld(2, space, learner.Count, learner.Sum, learner.Avg)
			w.rows = slices.DeleteFunc(w.rows, func(row []float64) bool { return w.distance(row, shifted(space, 0)) > 0.8*radius })
			m := w.model(t)
			for i := range 60 {
				require.NoError(t, m.Observe(w.observation(shifted(space, float64(i)*radius/720), radius)))
			}
			center := shifted(space, 59*radius/720)
			radii := []float64{0.1 * radius, 0.5 * radius, 0.85 * radius, 0.95 * radius}
			for _, upTo := range []float64{0, 3 * radius} {
				curves := explain(t, m, w.kinds, learner.Request{Center: center, Radius: radius, UpTo: upTo, Radii: radii})
				checkHonest(t, w, curves, center, radii)
				p, y := curves[0].At(radius/2), w.answers(center, radius/2)[0]
				assert.True(t, p.Extrapolated && p.Low <= y && y <= p.High, "%+v should be marked, and hold %g", p, y)
				for _, curve := range curves {
					assert.False(t, curve.At(radius).Extrapolated)
				}
			}
		})
	}
}

// BETWEEN takes in both bounds, so a window of radius r holds 2r + 1 days.
func TestLadderOverWholeDaysHasRowsOnItsBounds(t *testing.T) {
	const perDay = 100
	m, center := newModel(t, line, learner.Count), []float64{50}
	for radius := 3.0; radius <= 36; radius += 3 {
		require.NoError(t, m.Observe(learner.Observation{Center: center, Radius: radius, Values: []float64{perDay * (2*radius + 1)}}))
	}
	curve := explain(t, m, []learner.Kind{learner.Count}, learner.Request{Center: center, Radius: 36})[0]
	for radius := range 6 {
		assert.InEpsilon(t, perDay*(2*radius+1), curve.At(float64(radius)).Estimate, 0.1, radius)
	}
}

func TestWhatIsRescaledSaysSo(t *testing.T) {
	for _, factor := range []float64{2, 0.5} {
		w := newWorld(2, plane, learner.Count, learner.Sum, learner.Avg)
		m := w.model(t)
		w.teach(t, m.Remember, 100)
		for _, w.weight = range []float64{1, factor} {
			require.NoError(t, m.Observe(w.observation(middle, 0.2)))
		}
		curves := explain(t, m, w.kinds, learner.Request{Center: middle, Radius: 0.2})
		assert.InEpsilon(t, factor, curves[0].Rescaled, 0.05)
		assert.InEpsilon(t, factor, curves[1].Rescaled, 0.05)
		assert.Zero(t, curves[2].Rescaled)
	}
}

func TestGradualChangeIsFollowedWithoutRepeats(t *testing.T) {
	for _, space := range []learner.Space{line, plane} {
		for _, kind := range []learner.Kind{learner.Count, learner.Sum, learner.Avg} {
			w := newWorld(4, space, kind)
			m := w.model(t)
			for range 200 {
				w.weight += 0.001
				for i := range w.values {
					w.values[i] += 0.01
				}
				w.teach(t, m.Remember, 1)
			}
			errors, _ := w.examine(t, m, learner.Local, 6, w.query)
			assert.Less(t, errors[0], 0.03, "%s %s: the mean of the answers would be 8%% low or more", space.Metric, kind)
		}
	}
}

func TestStepTooSmallToBreakABoundIsNoticed(t *testing.T) {
	w := newWorld(1, plane, learner.Count)
	m := w.model(t)
	w.weight = 20
	w.teach(t, m.Remember, 120)
	w.weight = 22
	w.teach(t, m.Observe, 20)
	assert.True(t, m.Stats().Stale)
	errors, _ := w.examine(t, m, learner.Local, 6, w.query)
	assert.Less(t, errors[0], 0.03)
}

func TestSmallStepsAddUpAcrossARestart(t *testing.T) {
	w := newWorld(3, plane, learner.Count)
	m := w.model(t)
	w.teach(t, m.Remember, 30)
	for range 30 {
		w.weight *= 1.01
		require.NoError(t, m.Observe(w.observation(middle, 0.2)))
		require.NoError(t, m.UnmarshalBinary(marshal(t, m)))
	}
	curve := explain(t, m, w.kinds, learner.Request{Center: middle, Radius: 0.2})[0]
	assert.False(t, curve.Stale)
	assert.InEpsilon(t, w.weight, curve.Rescaled, 0.05)
}

func TestDistinctValuesDoNotAddUp(t *testing.T) {
	kinds := []learner.Kind{learner.Count, learner.Sum, learner.Count}
	m := newModel(t, plane, kinds...)
	for radius := 2.5; radius <= 30; radius += 2.5 {
		// Ten kinds everywhere, whose codes add up to 55, and visitors who are seldom seen twice.
		values := []float64{10, 55, math.Round(20 * math.Pow(radius, 1.8))}
		require.NoError(t, m.Observe(learner.Observation{Center: middle, Radius: radius, Values: values}))
	}
	saved := marshal(t, m)
	for _, method := range []learner.Method{learner.Auto, learner.XAXA} {
		r := learner.Request{Center: middle, Radius: 30, UpTo: 90, Method: method, Distinct: []bool{true, true, true}}
		curves := explain(t, m, kinds, r)
		for a, y := range []float64{10, 55} {
			p := curves[a].At(90)
			assert.InDelta(t, y, p.Estimate, 0.5)
			assert.True(t, p.Extrapolated && y < p.High && p.High < 3*y, "%s: %+v", method, p)
			assert.InDelta(t, y, curves[a].At(11).Estimate, 0.5)
		}
		p, y := curves[2].At(45), 20*math.Pow(45, 1.8)
		assert.True(t, p.Low <= y && y <= p.High, "%s: %+v misses %g", method, p, y)
		assert.Zero(t, curves[0].At(0).Estimate)
	}
	assert.Equal(t, saved, marshal(t, m))
}
