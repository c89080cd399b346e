package learner_test

import (
	"math"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/xaxa-sql/xaxa/internal/template"
	"github.com/xaxa-sql/xaxa/learner"
)

var (
	rowCount = template.Aggregate("count", "*")
	hillAxes = template.Axes{Place: "x, y", Dims: 2}
)

// hills is a generated table: a thin, even spread of rows over a square of side 100,000, and tight clusters.
type hills struct {
	*rand.Rand
	rows  [][]float64
	model *learner.RowModel
}

func newHills(t testing.TB, seed uint64, clusters int) *hills {
	model, err := learner.NewRowModel(hillAxes)
	require.NoError(t, err)
	h := &hills{Rand: rand.New(rand.NewPCG(seed, 3)), model: model}
	for range 1000 {
		h.rows = append(h.rows, []float64{1e5 * h.Float64(), 1e5 * h.Float64()})
	}
	for i := range clusters {
		x, y, width := 1e5*h.Float64(), 1e5*h.Float64(), 200+1000*h.Float64()
		for range 4000 / (i + 1) {
			h.rows = append(h.rows, []float64{x + width*h.NormFloat64(), y + width*h.NormFloat64()})
		}
	}
	return h
}

func discAt(center []float64, radius float64) template.Region {
	return template.Region{Shape: template.Shape{Metric: template.L2}, Center: center, Radius: radius}
}

func squareAt(center []float64, radius float64) template.Region {
	return template.Region{Shape: template.Shape{Metric: template.LInf}, Center: center, Radius: radius}
}

func (h *hills) count(r template.Region) (n float64) {
	for _, row := range h.rows {
		dx, dy := math.Abs(row[0]-r.Center[0]), math.Abs(row[1]-r.Center[1])
		if max(dx, dy) <= r.Radius && (r.Metric == template.LInf || math.Hypot(dx, dy) <= r.Radius) {
			n++
		}
	}
	return n
}

func (h *hills) near(center []float64, by float64) []float64 {
	return []float64{center[0] + by*h.NormFloat64(), center[1] + by*h.NormFloat64()}
}

// explore teaches the counts of some regions around a center.
func (h *hills) explore(t testing.TB, shape func([]float64, float64) template.Region, center []float64, queries int) {
	for range queries {
		region := shape(h.near(center, 1500), 1000+3000*h.Float64())
		o := template.Observation{Region: region, Values: template.Values{Numbers: []float64{h.count(region)}}}
		lesson := template.Lesson{Axes: hillAxes, Measures: []template.Measure{rowCount}, Observations: []template.Observation{o}}
		require.NoError(t, h.model.Learn(lesson, time.Unix(1, 0), false))
	}
}

func (h *hills) landscape(region template.Region) (*learner.Landscape, error) {
	lend := func(f func(*learner.RowModel) error) error { return f(h.model) }
	q := learner.Question{Region: region, Measures: []template.Measure{rowCount}}
	return learner.NewLandscape(template.Formula{Operator: template.Measured}, q, []learner.Lender{lend})
}

func TestPlacesOfPlainAnswersLieWhereTheyCover(t *testing.T) {
	t.Parallel()
	h, radius := newHills(t, 1, 3), 2000.0
	_, err := h.landscape(discAt([]float64{0, 0}, radius))
	require.ErrorAs(t, err, new(*learner.TooFewError))

	second, third := h.rows[5000], h.rows[7000] // The largest cluster is never looked at.
	h.explore(t, discAt, second, 25)
	h.explore(t, squareAt, third, 25)
	landscape, err := h.landscape(discAt([]float64{0, 0}, radius))
	require.NoError(t, err)
	places := landscape.Places(learner.Search{Top: 4})
	require.Len(t, places, 4)
	assert.InDeltaSlice(t, second, places[0].Center, 1.5*radius)
	assert.Greater(t, h.count(discAt(places[0].Center, radius)), 0.8*h.count(discAt(second, radius)))
	for i, p := range places {
		assert.Less(t, min(distanceOf(p.Center, second), distanceOf(p.Center, third)), 4*radius)
		for _, better := range places[:i] {
			assert.Greater(t, distanceOf(p.Center, better.Center), 2*radius)
		}
	}

	raster, known := landscape.Raster(radius, 64), 0
	for _, value := range raster.Values {
		if !math.IsNaN(value) {
			known++
		}
	}
	assert.Positive(t, known)
	assert.Less(t, known, len(raster.Values)/2, "nothing is known between the two clusters")

	_, err = h.landscape(discAt(second, 0))
	require.ErrorIs(t, err, learner.ErrCannotMove)
}

func distanceOf(a, b []float64) float64 { return math.Hypot(a[0]-b[0], a[1]-b[1]) }

func TestNoCountIsZeroBesideACluster(t *testing.T) {
	t.Parallel()
	for seed, shape := range []func([]float64, float64) template.Region{discAt, squareAt} {
		h, inside, asked := newHills(t, uint64(seed), 8), 0, 0
		for range 8 {
			center := h.rows[1000+h.IntN(len(h.rows)-1000)]
			h.explore(t, shape, center, 10)
			for range 12 {
				region := shape(h.near(center, 2000), 1000+2000*h.Float64())
				points, err := h.model.Estimate(learner.Question{Region: region, Measures: []template.Measure{rowCount}})
				require.NoError(t, err)
				p, truth := points[0], h.count(region)
				if asked++; p.Low <= truth && truth <= p.High {
					inside++
				}
				if truth >= 10 {
					assert.Positive(t, p.Estimate, "where there are %v rows", truth)
				}
			}
		}
		assert.Greater(t, float64(inside)/float64(asked), 0.8)
	}
}
