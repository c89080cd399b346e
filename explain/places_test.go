package explain_test

import (
	"encoding/json"
	"math"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/xaxa-sql/xaxa/explain"
	"github.com/xaxa-sql/xaxa/learner"
)

// field is a generated aggregate, by center and radius. It is NaN where nothing is known.
type field func(center []float64, radius float64) float64

func (f field) raster(area []explain.Window, columns, rows int, radius float64) explain.Raster {
	r := explain.Raster{Radius: radius, Area: area, Columns: columns, Rows: rows}
	for i := range columns * rows {
		shares := []float64{(float64(i%columns) + 0.5) / float64(columns), (float64(i/columns) + 0.5) / float64(rows)}
		center := make([]float64, len(area))
		for axis, w := range area {
			center[axis] = w.From + shares[axis]*(w.To-w.From)
		}
		r.Values = append(r.Values, f(center, radius))
	}
	return r
}

func (f field) curve(center []float64, radius float64) learner.Curve {
	var pairs []float64
	for i := range 5 {
		pairs = append(pairs, radius*float64(i)/4, f(center, radius*float64(i)/4))
	}
	return curve(relative(1.0/64), pairs...)
}

// search fills an explanation's first aggregate from a field, with places at some centers.
func (f field) search(e *explain.Explanation, area []explain.Window, side int, centers ...[]float64) *explain.Explanation {
	columns, rows, layerColumns, layerRows := side, side, side/2, side/2
	if len(area) == 1 {
		rows, layerColumns, layerRows = 1, side, 1
	}
	s := &explain.Search{Raster: new(f.raster(area, columns, rows, e.Radius))}
	for i := range explain.LayersPerPage {
		s.Layers = append(s.Layers, f.raster(area, layerColumns, layerRows, e.Radius*float64(i+1)/explain.LayersPerPage))
	}
	for _, center := range centers {
		c := f.curve(center, e.Radius)
		p := c.At(e.Radius)
		s.Places = append(s.Places, explain.Place{Center: center, Estimate: p.Estimate, Low: p.Low, High: p.High, Curve: c})
	}
	e.Target, e.Aggregates[0].Curve, e.Aggregates[0].Search = nil, f.curve(e.Center, e.Radius), s
	return e
}

// hotSpots is a city by a lake, with three clusters. Nothing is known of its south-west.
func hotSpots(side int) *explain.Explanation {
	peaks := [][]float64{{-87.632, 41.885}, {-87.72, 41.875}, {-87.62, 41.76}}
	city := field(func(at []float64, radius float64) float64 {
		if at[0] < -87.72 && at[1] < 41.76 {
			return math.NaN()
		}
		density := 40.0
		for i, peak := range peaks {
			east, north := (at[0]-peak[0])*83, (at[1]-peak[1])*111
			spread := 2*float64(1+2*i) + radius*radius/1e6
			density += 9000 / (spread + 1) * math.Exp(-(east*east+north*north)/spread)
		}
		shore := min(max((-87.6-(at[1]-41.88)*0.4-at[0])*60+0.5, 0), 1)
		return math.Round(shore * density * math.Pi * radius * radius / 1e6)
	})
	e := crimes()
	e.Center, e.Radius = []float64{-87.68, 41.95}, 1000
	return city.search(e, []explain.Window{{From: -87.85, To: -87.52}, {From: 41.65, To: 42.02}}, side, peaks...)
}

// busyWeeks is half a year of orders with two rushes. Nothing is known of its last weeks.
func busyWeeks() *explain.Explanation {
	start := float64(time.Date(2025, 1, 1, 0, 0, 0, 0, time.UTC).Unix())
	orders := field(func(at []float64, radius float64) float64 {
		days := (at[0] - start) / aDay
		if days > 160 {
			return math.NaN()
		}
		rate := 300 + days + 40*math.Sin(days/3) + 900*math.Exp(-(days-100.5)*(days-100.5)/40) + 500*math.Exp(-(days-44.5)*(days-44.5)/20)
		return math.Round(rate * 2 * radius / aDay)
	})
	e := lastWeek()
	e.Center, e.Radius, e.Unbounded, e.Open, e.Dates = []float64{start + 69.5*aDay}, 3.5*aDay, [2]bool{}, [2]bool{false, true}, true
	return orders.search(e, []explain.Window{{From: start, To: start + 181*aDay}}, explain.LineColumns,
		[]float64{start + 100.5*aDay}, []float64{start + 44.5*aDay}, []float64{start + 107.5*aDay})
}

func TestGoldenPlaces(t *testing.T) {
	golden(t, "places.txt", strings.Join([]string{text(hotSpots(explain.MapSide)), text(busyWeeks()), text(inASCII(hotSpots(explain.MapSide)))}, "\n\n"))
	for name, e := range map[string]*explain.Explanation{"map.svg": hotSpots(16), "timeline.svg": busyWeeks()} {
		picture, err := e.SVG()
		require.NoError(t, err)
		golden(t, name, picture)
	}
}

func placesOf(t *testing.T, e *explain.Explanation) string {
	t.Helper()
	data, err := e.JSON()
	require.NoError(t, err)
	var decoded struct {
		Aggregates []struct{ Places json.RawMessage }
	}
	require.NoError(t, json.Unmarshal(data, &decoded))
	return string(decoded.Aggregates[0].Places)
}

func TestPlacesInJSONAndRows(t *testing.T) {
	assert.Empty(t, placesOf(t, crimes()))
	e := crimes()
	e.Aggregates[0].Search = &explain.Search{Places: []explain.Place{{Center: []float64{-87.63, 41.88}, Estimate: 22140, Low: 21846, High: 22421}}}
	assert.JSONEq(t, `[{"center": [-87.63, 41.88], "estimate": 22140, "low": 21846, "high": 22421, "extrapolated": false}]`, placesOf(t, e))
	assert.Equal(t, []explain.PlaceRow{{
		Aggregate: "count", Rank: 1, Center: []float64{-87.63, 41.88}, Radius: 2000, Estimate: 22140, Low: 21846, High: 22421,
		Location: "lat 41.88, lon -87.63",
	}}, e.PlaceTable())
	assert.Equal(t, "2025-04-08 to 2025-04-14", busyWeeks().PlaceTable()[0].Location)
}

func TestNoPeakIsNamedWhereNothingIsKnown(t *testing.T) {
	e := hotSpots(8)
	search := e.Aggregates[0].Search
	for i := range search.Places {
		search.Places[i].Estimate = math.NaN()
	}
	e.Surveyable = true
	assert.Equal(t, "[]", placesOf(t, e))
	assert.Empty(t, e.PlaceTable())
	assert.Equal(t, []string{"No place is known well enough to be called the highest. SURVEY AGGREGATE maps all of the rows."}, e.TableWarnings())
	picture, err := e.SVG()
	require.NoError(t, err)
	assert.NotContains(t, picture, `class="place"`)
	assert.Contains(t, picture, `class="unknown"`)
}

func TestTheFirstPlaceStandsOutOnlyIfItsIntervalDoes(t *testing.T) {
	e := hotSpots(8)
	search := e.Aggregates[0].Search
	assert.Contains(t, first(t, e).Sentences, "The first place is clearly higher than the others listed.")
	search.Lowest, search.Places[2].High = true, search.Places[0].Low
	assert.Contains(t, first(t, e).Sentences, "The intervals leave open which is lowest of the places numbered 1, 3.")
	search.Places[0].Extrapolated = true
	assert.NotContains(t, text(e), "The intervals")
	assert.Contains(t, text(e), "The first place is extrapolated")
}

func TestAMapRunsAcrossTheDateLine(t *testing.T) {
	flat := field(func([]float64, float64) float64 { return 5 })
	e := crimes()
	e.Center = []float64{172, -20}
	out := text(inASCII(flat.search(e, []explain.Window{{From: 170, To: 190}, {From: -25, To: -15}}, 8, []float64{-172, -20})))
	assert.Regexp(t, `#\+#{30,}1#`, out)
	assert.Regexp(t, `175 +180 +-175`, out)
}

func TestThePageOfAMapStaysSmall(t *testing.T) {
	page, err := hotSpots(explain.MapSide).HTML()
	require.NoError(t, err)
	assert.Less(t, len(page), 120_000)
}
