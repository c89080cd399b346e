package learner_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/xaxa-sql/xaxa/internal/template"
	"github.com/xaxa-sql/xaxa/learner"
)

// town is a generated table of events, clustered in place and in time. It answers by looking at every row,
// with regions that are tested independently of the learner's geometry.
type town struct {
	*rand.Rand
	events []event
	axes   template.Axes
	place  func(e *event) []float64
	now    float64 // in seconds. Later events have not happened yet.
}

type event struct {
	position []float64 // longitude, latitude and a third coordinate
	at, v    float64   // v is NaN for NULL
}

const (
	day      = 86400.0
	townDays = 200
	townSize = 0.3 // degrees
)

var (
	townMiddle = []float64{-87.7, 41.8, 0}
	timeAxes   = template.Axes{Place: "at", Dims: 1, Time: true}
	windowAxes = template.Axes{Place: "x, y", Dims: 2, Window: "at"}
	halfOpen   = template.Ends{template.Closed, template.Open}
	from       = template.Ends{template.Closed, template.Unbounded}
	until      = template.Ends{template.Unbounded, template.Open}
)

// newTown has twelve clusters of several sizes on an even background. Each has a season of its own, beside
// one that all share.
func newTown(seed uint64, axes template.Axes) *town {
	w := &town{Rand: rand.New(rand.NewPCG(seed, 2)), axes: axes, now: 2 * townDays * day}
	w.place = func(e *event) []float64 { return e.position[:axes.Dims] }
	if axes.Time {
		w.place = func(e *event) []float64 { return []float64{e.at} }
	}
	var clusters [12][]float64
	for i := range clusters {
		clusters[i] = w.near(townMiddle, townSize/6)
	}
	for len(w.events) < 8000 {
		c := w.IntN(len(clusters) + 3)
		e := event{position: w.near(townMiddle, townSize/3), at: townDays * day * w.Float64()}
		if c < len(clusters) {
			e.position = w.near(clusters[c], 0.005+0.002*float64(c))
		}
		if 2*w.Float64() < 1+0.5*math.Sin(e.at/day/12)+0.25*math.Sin(e.at/day/20+float64(c)) {
			e.v = 20 + 8*math.Sin(30*e.position[0]) + 3*math.Sin(e.at/day/15) + 2*w.NormFloat64()
			w.events = append(w.events, e)
		}
	}
	return w
}

func (w *town) near(center []float64, spread float64) []float64 {
	p := slices.Clone(center)
	for k := range p {
		p[k] += spread * w.NormFloat64()
	}
	return p
}

func (w *town) between(low, high float64) float64 { return low + (high-low)*w.Float64() }

func inInterval(x float64, in template.Interval) bool {
	return (in.Ends[0] == template.Unbounded || x > in.Low || x == in.Low && in.Ends[0] == template.Closed) &&
		(in.Ends[1] == template.Unbounded || x < in.High || x == in.High && in.Ends[1] == template.Closed)
}

func inPlace(p []float64, r *template.Region) bool {
	var ends template.Ends
	if len(r.Ends) > 0 {
		ends = r.Ends[0]
	}
	radius := r.Radius
	if r.Scale != 0 {
		radius /= r.Scale
	}
	var d float64
	for k, x := range p {
		switch step := math.Abs(x - r.Center[k]); r.Metric {
		case template.Range:
			return inInterval(x, template.Interval{Low: r.Center[0] - radius, High: r.Center[0] + radius, Ends: ends})
		case template.Sphere:
			d = (&world{space: learner.Space{Metric: learner.Sphere}}).distance(p, r.Center) / earth * r.PerRadian
			if r.Variant != "" {
				d *= 1.003
			}
			return d <= radius
		case template.Box:
			d = max(d, step/r.Aspect[k]/radius)
		case template.LInf:
			d = max(d, step/radius)
		case template.L1:
			d += step / radius
		case template.L2:
			d += step * step / radius / radius
		case template.Lp:
			if step > radius {
				return false
			}
			d += math.Pow(step/radius, r.Power)
		}
	}
	return d <= 1
}

func (w *town) answers(r template.Region, measures []template.Measure) []float64 {
	return w.aggregate(measures, func(e *event) bool {
		return (r.Window == nil || inInterval(e.at, *r.Window)) && inPlace(w.place(e), &r)
	})
}

func (w *town) aggregate(measures []template.Measure, keep func(*event) bool) []float64 {
	var rows, count, sum float64
	highest := math.Inf(-1)
	for i := range w.events {
		if e := &w.events[i]; e.at <= w.now && keep(e) {
			if rows++; !math.IsNaN(e.v) {
				count, sum, highest = count+1, sum+e.v, max(highest, e.v)
			}
		}
	}
	if count == 0 {
		sum, highest = math.NaN(), math.NaN()
	}
	all := map[string]float64{countRows.Text: rows, countV.Text: count, sumV.Text: sum, avgV.Text: sum / count, maxV.Text: highest}
	values := make([]float64, len(measures))
	for k, m := range measures {
		values[k] = all[m.Text]
	}
	return values
}

func (w *town) time() time.Time { return time.Unix(int64(w.now), 0) }

// ask lets a second pass, and teaches a query's answers.
func (w *town) ask(t testing.TB, m *learner.RowModel, r template.Region, measures ...template.Measure) {
	t.Helper()
	w.now++
	require.NoError(t, m.Learn(lessonOf(r, measures, w.answers(r, measures)...), w.time(), false))
}

func (w *town) taught(t testing.TB, n int, query func() template.Region, measures ...template.Measure) *learner.RowModel {
	t.Helper()
	m := newRowModel(t, w.axes)
	for range n {
		w.ask(t, m, query(), measures...)
	}
	return m
}

// explain returns the curves of a question, once it has checked all that they promise.
func (w *town) explain(t testing.TB, m *learner.RowModel, q learner.Question) []learner.Curve {
	t.Helper()
	q.Now = w.time()
	curves, err := m.Explain(q)
	require.NoError(t, err)
	var kinds []learner.Kind
	for _, measure := range q.Measures {
		kinds = append(kinds, learner.Kind(measure.Kind))
	}
	checkCurves(t, curves, kinds, learner.Request{Radius: ownRadius(q), UpTo: q.UpTo, Radii: q.Radii})
	return curves
}

func (w *town) point(t testing.TB, m *learner.RowModel, r template.Region, measure template.Measure) learner.Point {
	t.Helper()
	return w.explain(t, m, learner.Question{Region: r, Measures: []template.Measure{measure}})[0].At(r.Radius)
}

func ownRadius(q learner.Question) float64 {
	if _, radius := learner.WindowOf(q); q.VaryWindow {
		return radius
	}
	return q.Region.Radius
}

// marks is how well one measure was explained.
type marks struct{ error, coverage, width, extrapolated float64 }

// examine explains unseen regions, and compares with the truth at their own radius and at a smaller one.
// The width of the interval and the error of what is not extrapolated are medians, as shares of the truth.
func (w *town) examine(t testing.TB, m *learner.RowModel, q learner.Question, query func() template.Region) []marks {
	t.Helper()
	const questions = 25
	all := make([]marks, len(q.Measures))
	errors, widths := make([][]float64, len(all)), make([][]float64, len(all))
	for range questions {
		q.Region, q.Now = query(), w.time()
		curves := w.explain(t, m, q)
		smaller := 0.75 * ownRadius(q)
		if w.axes.Time || q.VaryWindow {
			smaller = ownRadius(q) - day*math.Floor(ownRadius(q)/4/day)
		}
		for _, radius := range []float64{ownRadius(q), smaller} {
			r := q.Region
			if center, _ := learner.WindowOf(q); q.VaryWindow {
				r.Window = &template.Interval{Low: center - radius, High: center + radius, Ends: r.Window.Ends}
			} else {
				r.Radius = radius
			}
			for k, y := range w.answers(r, q.Measures) {
				if p := curves[k].At(radius); y > 0 {
					widths[k] = append(widths[k], (p.High-p.Low)/y)
					if p.Low <= y && y <= p.High {
						all[k].coverage++
					}
					if p.Extrapolated {
						all[k].extrapolated++
					} else {
						errors[k] = append(errors[k], math.Abs(p.Estimate/y-1))
					}
				}
			}
		}
	}
	for k := range all {
		n := len(widths[k])
		errors[k] = append(errors[k], 0) // Perhaps all were extrapolated.
		slices.Sort(errors[k])
		slices.Sort(widths[k])
		all[k] = marks{errors[k][len(errors[k])/2], all[k].coverage / float64(n), widths[k][n/2], all[k].extrapolated / float64(n)}
	}
	return all
}

// ball draws regions of one shape near the middle of the town, of 0.02 to 0.08 degrees.
func (w *town) ball(shape template.Shape) func() template.Region {
	return func() template.Region {
		r := template.Region{Shape: shape, Center: w.near(townMiddle[:w.axes.Dims], 0.03), Radius: w.between(0.02, 0.08)}
		if shape.Metric == template.Sphere {
			r.Radius *= shape.PerRadian * math.Pi / 180
		} else if shape.Scale != 0 {
			r.Radius *= shape.Scale
		}
		return r
	}
}

// box draws boxes whose sides are in any ratio up to 4.
func (w *town) box() template.Region {
	aspect := slices.Repeat([]float64{1}, w.axes.Dims)
	aspect[w.IntN(len(aspect))] = w.between(0.25, 1)
	return w.ball(template.Shape{Metric: template.Box, Aspect: aspect})()
}

func (w *town) anyOf(queries ...func() template.Region) func() template.Region {
	return func() template.Region { return queries[w.IntN(len(queries))]() }
}

func rangeOf(low, high float64, ends template.Ends) template.Region {
	return template.Region{Shape: template.Shape{Metric: template.Range, Ends: []template.Ends{ends}}, Center: []float64{(low + high) / 2}, Radius: (high - low) / 2}
}

// days draws ranges of 3 to 40 whole days.
func (w *town) days(ends template.Ends) func() template.Region {
	return func() template.Region {
		low := float64(20 + w.IntN(120))
		return rangeOf(low*day, (low+float64(3+w.IntN(38)))*day, ends)
	}
}

// during gives places the windows of some ranges.
func during(place, times func() template.Region) func() template.Region {
	return func() template.Region {
		r, in := place(), times()
		r.Window = &template.Interval{Low: in.Center[0] - in.Radius, High: in.Center[0] + in.Radius, Ends: in.Ends[0]}
		return r
	}
}

func always(r template.Region) func() template.Region { return func() template.Region { return r } }

func (w *town) onWholeDays() {
	for i := range w.events {
		w.events[i].at = day * math.Floor(w.events[i].at/day)
	}
}
