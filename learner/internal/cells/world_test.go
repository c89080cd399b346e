package cells

import (
	"cmp"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/xaxa-sql/xaxa/internal/template"
)

// This file is a table of generated rows, with GROUP BY and plain aggregates by brute force.

var (
	count    = template.Aggregate("count", "*")
	countV   = template.Aggregate("count", "v")
	sum      = template.Aggregate("sum", "v")
	avg      = template.Aggregate("avg", "v")
	minimum  = template.Aggregate("min", "v")
	maximum  = template.Aggregate("max", "v")
	stddev   = template.Aggregate("stddev", "v")
	varPop   = template.Aggregate("var_pop", "v")
	everyOne = []template.Measure{count, countV, sum, avg, minimum, maximum, stddev, varPop}

	noon     = time.Date(2026, 3, 1, 12, 0, 0, 0, time.UTC)
	halfOpen = template.Ends{template.Closed, template.Open}
	numbers  = template.Axes{Place: "x", Dims: 1}
	times    = template.Axes{Place: "at", Dims: 1, Time: true}
	plane    = template.Axes{Place: "x, y", Dims: 2}
)

const (
	hour        = 3600.0
	day         = 24 * hour
	earthRadius = 6371008.8
)

// row has a value of NaN for NULL.
type row struct {
	at point
	v  float64
}

func seeded(seed uint64) *rand.Rand { return rand.New(rand.NewPCG(seed, 1)) }

func only(measures ...template.Measure) []template.Measure { return measures }

// clustered returns rows in about the unit cube: tight and wide clusters, and heaps on one point.
func clustered(r *rand.Rand, n, axes int) []row {
	type cluster struct {
		at           point
		width, level float64
	}
	clusters := make([]cluster, 40)
	for i := range clusters {
		clusters[i] = cluster{point{r.Float64(), r.Float64(), r.Float64(), r.Float64()}, 0.2 * math.Pow(0.02, r.Float64()), 10 + 5*r.NormFloat64()}
	}
	rows := make([]row, n)
	for i := range rows {
		c := clusters[r.IntN(1+r.IntN(len(clusters)))]
		for a := range axes {
			rows[i].at[a] = c.at[a] + c.width*r.NormFloat64()
		}
		if i > 0 && r.IntN(5) == 0 {
			rows[i].at = rows[r.IntN(i)].at
		}
		rows[i].v = c.level + 5*r.NormFloat64()
	}
	return rows
}

// traffic returns rows over a stretch of time, busier by day than by night, with higher values then.
func traffic(r *rand.Rand, n int, from, to float64) []row {
	var rows []row
	for len(rows) < n {
		at := from + r.Float64()*(to-from)
		busy := 0.55 + 0.45*math.Sin(at/day*2*math.Pi)
		if r.Float64() < busy {
			rows = append(rows, row{point{at}, 10*busy + 3*r.NormFloat64()})
		}
	}
	slices.SortFunc(rows, func(a, b row) int { return cmp.Compare(a.at[0], b.at[0]) })
	return rows
}

func aggregate(m template.Measure, rows []row) float64 {
	var values []float64
	var total, squares float64
	for _, r := range rows {
		if !math.IsNaN(r.v) {
			values, total = append(values, r.v), total+r.v
		}
	}
	n := float64(len(values))
	switch {
	case m.Text == count.Text:
		return float64(len(rows))
	case m.Function == "count":
		return n
	case n == 0:
		return math.NaN()
	}
	for _, v := range values {
		squares += (v - total/n) * (v - total/n)
	}
	switch m.Function {
	case "sum":
		return total
	case "avg":
		return total / n
	case "min":
		return slices.Min(values)
	case "max":
		return slices.Max(values)
	case "stddev":
		return math.Sqrt(squares / (n - 1))
	case "var_pop":
		return squares / n
	}
	slices.Sort(values)
	return values[len(values)/2]
}

func valuesOf(measures []template.Measure, rows []row) template.Values {
	var v template.Values
	for _, m := range measures {
		v.Numbers = append(v.Numbers, aggregate(m, rows))
	}
	return v
}

func holds(in template.Interval, x float64) bool {
	return (in.Ends[0] == template.Unbounded || x > in.Low || x == in.Low && in.Ends[0] == template.Closed) &&
		(in.Ends[1] == template.Unbounded || x < in.High || x == in.High && in.Ends[1] == template.Closed)
}

func between(low, high float64) template.Interval {
	return template.Interval{Low: low, High: high, Ends: halfOpen}
}

func since(low float64) template.Interval { return span{low, inf}.interval() }

var always = span{-inf, inf}.interval()

// buckets is one axis of a GROUP BY. With limit, all beyond so many buckets to each side are in one.
type buckets struct {
	origin, width, limit float64
	where                template.Interval
}

func (b buckets) of(x float64) (float64, template.Interval) {
	k := math.Floor((x - b.origin) / b.width)
	for b.origin+k*b.width > x {
		k--
	}
	for b.origin+(k+1)*b.width <= x {
		k++
	}
	switch {
	case b.limit > 0 && k >= b.limit:
		return b.limit, since(b.origin + b.limit*b.width)
	case b.limit > 0 && k < -b.limit:
		return -b.limit - 1, span{-inf, b.origin - b.limit*b.width}.interval()
	}
	return k, between(b.origin+k*b.width, b.origin+(k+1)*b.width)
}

// groupBy returns the result of a grouped query, with centroids if they are asked for.
func groupBy(rows []row, measures []template.Measure, centroids bool, axes ...buckets) template.Cells {
	groups := map[point][]row{}
next:
	for _, r := range rows {
		var key point
		for a, b := range axes {
			if !holds(b.where, r.at[a]) {
				continue next
			}
			key[a], _ = b.of(r.at[a])
		}
		groups[key] = append(groups[key], r)
	}
	var cells template.Cells
	for _, b := range axes {
		cells.Covered = append(cells.Covered, b.where)
	}
	for _, key := range slices.SortedFunc(maps.Keys(groups), func(p, q point) int { return slices.Compare(p[:], q[:]) }) {
		group := groups[key]
		cell := template.Cell{Values: valuesOf(measures, group)}
		for a, b := range axes {
			_, in := b.of(group[0].at[a])
			cell.Box = append(cell.Box, spanOf(in).meet(spanOf(b.where)).interval())
			if centroids {
				total := 0.0
				for _, r := range group {
					total += r.at[a]
				}
				cell.Centroid = append(cell.Centroid, total/float64(len(group)))
			}
		}
		cells.List = append(cells.List, cell)
	}
	return cells
}

func window(in template.Interval) template.Region {
	shape := template.Shape{Metric: template.Range, Ends: []template.Ends{in.Ends}}
	if in.Ends[1] == template.Unbounded {
		return template.Region{Shape: shape, Center: []float64{in.Low + hour}, Radius: hour}
	}
	return template.Region{Shape: shape, Center: []float64{(in.Low + in.High) / 2}, Radius: (in.High - in.Low) / 2}
}

func during(rows []row, in template.Interval) []row {
	var inside []row
	for _, r := range rows {
		if holds(in, r.at[0]) {
			inside = append(inside, r)
		}
	}
	return inside
}

func distance(r template.Region, p point) float64 {
	if r.Metric == template.Sphere {
		north, east := math.Sin((p[1]-r.Center[1])*degree/2), math.Sin((p[0]-r.Center[0])*degree/2)
		east *= east * math.Cos(p[1]*degree) * math.Cos(r.Center[1]*degree)
		angle := 2 * math.Asin(math.Sqrt(min(north*north+east, 1)))
		if r.Variant == "spheroid" {
			return lambert(r.Center[1], p[1], angle) / earthRadius * r.PerRadian
		}
		return angle * r.PerRadian
	}
	power := r.Power
	switch r.Metric {
	case template.L1:
		power = 1
	case template.L2:
		power = 2
	}
	total := 0.0
	for a, c := range r.Center {
		d := math.Abs(p[a] - c)
		if r.Aspect != nil {
			d /= r.Aspect[a]
		}
		if power == 0 {
			total = max(total, d)
		} else {
			total += math.Pow(d, power)
		}
	}
	return math.Pow(total, 1/max(power, 1)) * scaleOf(r.Shape)
}

// lambert is the length of a geodesic on WGS 84, by the formula of Andoyer and Lambert.
func lambert(lat1, lat2, angle float64) float64 {
	const radius, flattening = 6378137, 1 / 298.257223563
	if angle == 0 {
		return 0
	}
	sum, difference := math.Sin(lat1*degree)+math.Sin(lat2*degree), math.Sin(lat1*degree)-math.Sin(lat2*degree)
	far, near := math.Cos(angle/2), math.Sin(angle/2)
	return radius * (angle + flattening/8*((3*math.Sin(angle)-angle)*sum*sum/(far*far)-(3*math.Sin(angle)+angle)*difference*difference/(near*near)))
}

func inRegion(rows []row, r template.Region) []row {
	var in []row
	for _, row := range rows {
		if (r.Window == nil || holds(*r.Window, row.at[len(r.Center)])) && distance(r, row.at) <= r.Radius {
			in = append(in, row)
		}
	}
	return in
}

func newSet(t testing.TB, axes template.Axes) *Set {
	s, err := New(axes)
	require.NoError(t, err)
	return s
}

// surveyed returns a set that has learned a survey of at most so many cells.
func surveyed(t testing.TB, axes template.Axes, rows []row, measures []template.Measure, cells int, grid ...buckets) *Set {
	measures, err := SurveyMeasures(measures)
	require.NoError(t, err)
	survey, err := NewSurvey(axes, measures, cells)
	require.NoError(t, err)
	fine := groupBy(rows, measures, true, grid...)
	for _, cell := range fine.List {
		if err := survey.Add(cell); err != nil {
			t.Fatal(err)
		}
	}
	s := newSet(t, axes)
	require.NoError(t, s.Add(measures, survey.Cells(fine.Covered), noon))
	return s
}

// requireSound fails unless all that an estimate claims to prove is true.
func requireSound(t testing.TB, e Estimate, m template.Measure, truth float64, what ...any) {
	t.Helper()
	if m.Kind == template.Sum && math.IsNaN(truth) {
		truth = 0
	}
	tolerance := 1e-9 * (1 + math.Abs(truth))
	wrong := e.Empty && truth != 0 && !math.IsNaN(truth)
	if e.Known {
		wrong = wrong || truth < e.AtLeast-tolerance || truth > e.AtMost+tolerance ||
			e.Exact && !(math.Abs(e.Value-truth) <= tolerance) ||
			!(e.AtLeast <= e.Low && e.Low <= e.Value && e.Value <= e.High && e.High <= e.AtMost)
	}
	if wrong || !(e.Covered >= 0 && e.Covered <= 1) {
		t.Fatalf("%s is %v, but the estimate is %+v; %+v", m.Text, truth, e, what)
	}
}

func requireExact(t testing.TB, s *Set, rows []row, m template.Measure, in template.Interval) {
	t.Helper()
	e := s.At(Question{Measure: m, Region: window(in)})
	require.True(t, e.Exact, "%s over %v: %+v", m.Text, in, e)
	requireSound(t, e, m, aggregate(m, during(rows, in)), in)
}

// score gathers the relative errors of estimates, and how many of those that are not exact hold the truth.
type score struct {
	errors       []float64
	held, judged float64
}

func (s *score) add(e Estimate, truth float64) {
	if math.IsNaN(truth) || truth == 0 {
		return
	}
	s.errors = append(s.errors, math.Abs(e.Value/truth-1))
	if !e.Exact {
		s.judged++
		if tolerance := 1e-9 * math.Abs(truth); e.Low-tolerance <= truth && truth <= e.High+tolerance {
			s.held++
		}
	}
}

func (s *score) quantile(q float64) float64 {
	slices.Sort(s.errors)
	return s.errors[int(q*float64(len(s.errors)))]
}

func (s *score) coverage() float64 { return s.held / s.judged }
