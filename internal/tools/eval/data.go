// Package eval measures the models against exact answers on a table of points, with the
// workloads and metrics of the XAXA paper.
package eval

import (
	"math"
	"math/rand/v2"
	"slices"
	"sort"
)

// Data is a table reduced to its distinct locations, with each axis scaled to [0, 1].
type Data struct {
	Dims       int
	coords     []float64 // Dims per location
	totals     []totals  // one per location
	Low, Span  []float64 // an original coordinate is Low + Span * the scaled one
	Skipped    int       // rows left out because a coordinate was empty
	cumulative []float64 // rows up to and including each location
	samples    [keptSamples][]sampledRow
}

// Location returns the scaled coordinates of location i. The caller must not change them.
func (d *Data) Location(i int) []float64 { return d.coords[i*d.Dims : (i+1)*d.Dims] }

// Rows is the number of rows.
func (d *Data) Rows() int { return int(d.cumulative[len(d.cumulative)-1]) }

// randomRow returns the location of a row drawn uniformly.
func (d *Data) randomRow(rng *rand.Rand) []float64 {
	return d.Location(sort.SearchFloat64s(d.cumulative, float64(1+rng.IntN(d.Rows()))))
}

// Thinned returns the same axes with one in every step locations.
func (d *Data) Thinned(step int) *Data {
	thin := &Data{Dims: d.Dims, Low: d.Low, Span: d.Span}
	rows := 0.0
	for i := 0; i < len(d.totals); i += step {
		rows += d.totals[i].Rows
		thin.coords, thin.totals = append(thin.coords, d.Location(i)...), append(thin.totals, d.totals[i])
		thin.cumulative = append(thin.cumulative, rows)
	}
	return thin
}

// Builder collects rows into a Data.
type Builder struct {
	data Data
	lots rand.PCG // draws the sample that each row is in
}

// Add appends a row. A NaN value is NULL.
func (b *Builder) Add(location []float64, value float64) {
	d := &b.data
	d.Dims = len(location)
	if n := len(d.totals); n == 0 || !slices.Equal(d.Location(n-1), location) {
		d.coords, d.totals = append(d.coords, location...), append(d.totals, totals{})
	}
	row := totals{Rows: 1}
	if !math.IsNaN(value) {
		row = totals{Rows: 1, Valued: 1, Sum: value, Min: value, Max: value}
	}
	d.totals[len(d.totals)-1].add(&row)
	if lot := b.lots.Uint64() % sampleOneIn; lot < keptSamples {
		d.samples[lot] = append(d.samples[lot], sampledRow{slices.Clone(location), row})
	}
}

// Data merges equal locations and scales the axes. At least one row must have been added.
// But for its samples, the result does not depend on the order of the rows.
func (b *Builder) Data() *Data {
	raw := &b.data
	order := make([]int, len(raw.totals))
	for i := range order {
		order[i] = i
	}
	slices.SortFunc(order, func(i, j int) int { return slices.Compare(raw.Location(i), raw.Location(j)) })
	d := &Data{Dims: raw.Dims, samples: raw.samples}
	rows := 0.0
	for k, i := range order {
		if k == 0 || !slices.Equal(raw.Location(i), raw.Location(order[k-1])) {
			d.coords = append(d.coords, raw.Location(i)...)
			d.totals, d.cumulative = append(d.totals, totals{}), append(d.cumulative, 0)
		}
		last := len(d.totals) - 1
		d.totals[last].add(&raw.totals[i])
		rows += raw.totals[i].Rows
		d.cumulative[last] = rows
	}
	for axis := range d.Dims {
		d.scale(axis)
	}
	return d
}

func (d *Data) scale(axis int) {
	low, high := math.Inf(1), math.Inf(-1)
	for i := axis; i < len(d.coords); i += d.Dims {
		low, high = min(low, d.coords[i]), max(high, d.coords[i])
	}
	d.Low, d.Span = append(d.Low, low), append(d.Span, high-low)
	for i := axis; i < len(d.coords); i += d.Dims {
		d.coords[i] -= low
		if high > low {
			d.coords[i] /= high - low
		}
	}
}
