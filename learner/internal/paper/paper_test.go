package paper

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/xaxa-sql/xaxa/learner/internal/geom"
	"github.com/xaxa-sql/xaxa/learner/internal/mars"
	"github.com/xaxa-sql/xaxa/learner/internal/memory"
)

// bench is a set of observations on a line, and the model of it.
type bench struct {
	*rand.Rand
	set   memory.Set
	model *Model
}

func newBench() *bench {
	return &bench{Rand: rand.New(rand.NewPCG(1, 2)), set: memory.Set{Space: geom.Space{Shape: geom.Cube, Dims: 1}, Aggregates: 1}}
}

// add trains the model, once there is one.
func (b *bench) add(center, radius, y float64) {
	b.set.Append(memory.Entry{Radius: radius, Seq: uint64(b.set.Len() + 1)}, memory.Row{Center: []float64{center}, Values: []float64{y}})
	if b.model != nil {
		b.model.Train(&b.set, b.set.Len()-1, 0)
	}
}

func (b *bench) build(shape Shape) {
	var cells []uint32
	b.model, cells = Build(&b.set, shape, 0)
	for i, cell := range cells {
		b.set.Entries[i].Cell = cell
	}
}

// The paper's Theorem 2. The radii are skewed, so that the mean, where k-means starts, is not the median.
func TestRadiusRepresentativeConvergesToTheMedian(t *testing.T) {
	b := newBench()
	radius := func() float64 { return 1000 * (0.1 + math.Pow(b.Float64(), 3)) }
	const mean, median = 350.0, 225.0
	for range 400 {
		b.add(0, radius(), 1)
	}
	b.build(Shape{K: 1, L: 1})
	u := &b.model.locations[0].cells[0].u
	require.InDelta(t, mean, *u, 30)
	var settled float64
	for i := range 4000 {
		if b.add(0, radius(), 1); i >= 1000 {
			settled += *u / 3000
		}
	}
	assert.InDelta(t, median, settled, 20)
}

func TestAlgorithm1FindsTheClustersInAnyUnit(t *testing.T) {
	for _, unit := range []float64{1e-6, 1, 86400} {
		b := newBench()
		for i := range 600 {
			b.add(unit*(float64(i%4)+0.005*b.NormFloat64()), unit*(float64(1+i%3)+0.05*b.NormFloat64()), 1)
		}
		b.build(Shape{})
		locations, cells, _, _ := b.model.Size(&b.set)
		assert.Equal(t, []int{4, 4 * 3}, []int{locations, cells}, unit)
	}
}

func TestAssignmentWeighsDistanceAgainstError(t *testing.T) {
	loc := location{low: 0, high: 10, spans: []float64{1000}, cells: []cell{
		{u: 2, fits: []*mars.Fit{{Intercept: 0}}},
		{u: 8, fits: []*mars.Fit{{Intercept: 1000}}},
	}}
	assert.Equal(t, 0, loc.assign(4, []float64{500}), "equal errors: the nearer")
	assert.Equal(t, 0, loc.assign(4, []float64{590}), "0.2 + 0.59² < 0.4 + 0.41²")
	assert.Equal(t, 1, loc.assign(4, []float64{610}), "0.2 + 0.61² > 0.4 + 0.39²")
}

func TestTrainingMovesTheLocationAndRefitsInBatches(t *testing.T) {
	b := newBench()
	for i := range 40 {
		b.add(0, float64(1+i), 10)
	}
	b.build(Shape{K: 1, L: 1})
	at := func() float64 { return b.model.Fuse([]float64{0}, 0).At(20) }
	b.add(1, 20, 60)
	assert.InDelta(t, alpha, b.model.locations[0].w[0], 1e-12)
	assert.InDelta(t, 10, at(), 1e-9, "one observation is not a batch")
	for range 9 {
		b.add(1, 20, 60)
	}
	assert.Greater(t, at(), 15.0)
}

func TestFusionSwitchesAtMidpointsOfTheNearestLocation(t *testing.T) {
	b := newBench()
	for i := range 120 {
		center, radius := float64(100*(i%2)), []float64{1, 3, 9}[i%3]
		b.add(center, radius, center+radius)
	}
	b.build(Shape{K: 2, L: 3})
	f := b.model.Fuse([]float64{51}, 0)
	assert.Equal(t, []float64{2, 6}, f.Corners())
	assert.Equal(t, []float64{101, 103, 103, 109}, []float64{f.At(1.99), f.At(2), f.At(5.99), f.At(6)})
}

func TestRepresentativesStaySorted(t *testing.T) {
	b := newBench()
	for i := range 60 {
		b.add(0, float64(1+i%2), float64(i%2))
	}
	b.build(Shape{K: 1, L: 2})
	// These are like the lower cell's answers, and so draw it past the other.
	for range 300 {
		b.add(0, 5, 0)
		cells := b.model.locations[0].cells
		require.True(t, slices.IsSorted([]float64{cells[0].u, cells[1].u}))
	}
	assert.Equal(t, uint32(1), b.model.locations[0].cells[1].id)
}

func TestPreprocessingIsDueWhenQueriesMultiplyOrMove(t *testing.T) {
	for center, want := range map[float64]int{0: 100, 50: minBuild} {
		b := newBench()
		for range 100 {
			b.add(b.NormFloat64(), 1+b.Float64(), 1)
		}
		b.build(Shape{K: 1})
		arrivals := 0
		for ; !b.model.Due(); arrivals++ {
			b.add(center+b.NormFloat64(), 1+b.Float64(), 1)
		}
		assert.Equal(t, want, arrivals)
	}
}
