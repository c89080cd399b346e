package cells

import (
	"encoding/binary"
	"errors"
	"hash/crc32"
	"math"
	"slices"

	"github.com/xaxa-sql/xaxa/internal/template"
)

// ErrDamaged means that bytes are not a saved set of these axes.
var ErrDamaged = errors.New("the saved cells are damaged")

// The saved form is fields, and then their CRC-32. A field is a tag, a length and that many bytes, and
// may hold fields in turn. A reader passes over tags that it does not know, and over what follows the
// part of a field that it knows. Tags are never used again.
const (
	tagAxes     = 1
	tagLayer    = 2
	tagHead     = 3 // of a layer: how many cells, and whether it is a survey
	tagPatch    = 4
	tagAxis     = 5 // the cells' bounds on one axis
	tagCentroid = 6
	tagMeasure  = 7
)

// MarshalBinary returns the saved form. A set that is read from it gives the same estimates, bit for bit.
func (s *Set) MarshalBinary() ([]byte, error) {
	var w writer
	w.field(tagAxes, func(w *writer) { w.int(int64(s.axes)) })
	for _, l := range s.layers {
		w.field(tagLayer, l.write)
	}
	return binary.LittleEndian.AppendUint32(w.data, crc32.ChecksumIEEE(w.data)), nil
}

func (l *layer) write(w *writer) {
	w.field(tagHead, func(w *writer) {
		w.int(int64(l.len()))
		w.bool(l.survey)
		w.int(int64(l.doubts))
		if l.halfPlaced {
			w.bool(true)
		}
	})
	for _, p := range l.patches {
		w.field(tagPatch, func(w *writer) {
			for _, side := range p.box[:l.axes] {
				w.numbers([]float64{side.lo, side.hi})
			}
			w.int(p.oldest)
			w.int(p.newest - p.oldest)
			w.bool(p.changed)
			w.numbers([]float64{p.answered, p.expected})
		})
	}
	for a := range l.axes {
		w.field(tagAxis, func(w *writer) { l.writeAxis(w, a) })
	}
	if l.centroids != nil {
		w.field(tagCentroid, func(w *writer) {
			for _, x := range l.centroids {
				w.data = binary.LittleEndian.AppendUint32(w.data, math.Float32bits(x))
			}
		})
	}
	for k, m := range l.measures {
		w.field(tagMeasure, func(w *writer) {
			for _, text := range []string{m.Text, string(m.Kind), m.Function, m.Argument} {
				w.bytes([]byte(text))
			}
			w.bool(m.Distinct)
			w.numbers(l.columns[k].values)
			w.bool(l.columns[k].slack != nil)
			w.numbers(l.columns[k].slack)
		})
	}
}

// writeAxis writes each distinct bound once, and then each cell's two as steps through that list.
func (l *layer) writeAxis(w *writer, axis int) {
	bounds := make([]float64, 0, 2*l.len())
	for i := range l.len() {
		bounds = append(bounds, l.cell(i)[axis].lo, l.cell(i)[axis].hi)
	}
	distinct := slices.Compact(slices.Sorted(slices.Values(bounds)))
	w.int(int64(len(distinct)))
	w.numbers(distinct)
	before := 0
	for _, x := range bounds {
		k, _ := slices.BinarySearch(distinct, x)
		w.int(int64(k - before))
		before = k
	}
}

// UnmarshalBinary replaces the cells of a set from New by saved ones of the same axes. After an error
// the set is as it was.
func (s *Set) UnmarshalBinary(data []byte) error {
	end := len(data) - crc32.Size
	if end < 0 || crc32.ChecksumIEEE(data[:end]) != binary.LittleEndian.Uint32(data[end:]) {
		return ErrDamaged
	}
	var layers []*layer
	r, axes := reader{data: data[:end]}, 0
	r.fields(func(tag int, r *reader) {
		switch tag {
		case tagAxes:
			axes = r.count(maxAxes)
		case tagLayer:
			r.check(axes == s.axes && len(layers) < maxLayers)
			layers = append(layers, s.readLayer(r))
		}
	})
	if r.failed || axes != s.axes {
		return ErrDamaged
	}
	s.layers = layers
	s.sweep()
	s.lendWeights()
	return nil
}

func (s *Set) readLayer(r *reader) *layer {
	t := table{axes: s.axes}
	var patches []patch
	var from origin
	var doubts, axes int
	size := len(r.data)
	r.fields(func(tag int, r *reader) {
		switch tag {
		case tagHead:
			r.check(t.spans == nil && t.centroids == nil && t.columns == nil && axes == 0)
			t.spans = make([]span, r.count(size/(2*s.axes))*s.axes) // each bound takes a byte at least
			from.survey, doubts = r.bool(), int(clamp(float64(r.int()), -maxDoubts, maxDoubts))
			from.halfPlaced = len(r.data) > 0 && r.bool()
		case tagPatch:
			patches = append(patches, readPatch(r, s.axes))
		case tagAxis:
			r.check(axes < s.axes)
			t.readAxis(r, axes)
			axes++
		case tagCentroid:
			t.readCentroids(r)
		case tagMeasure:
			t.readMeasure(r)
		}
	})
	r.check(axes == s.axes && len(patches) > 0 && len(patches) <= maxPatches && len(t.measures) > 0)
	if r.failed {
		return nil
	}
	t.measures, t.columns = slices.Clone(t.measures), slices.Clone(t.columns)
	l := s.newLayer(t, slices.Clone(patches), from)
	l.doubts = doubts
	return l
}

func readPatch(r *reader, axes int) patch {
	p := patch{box: everything}
	for a := range axes {
		bounds := r.numbers(2)
		p.box[a] = span{bounds[0], bounds[1]}
	}
	p.oldest = r.int()
	p.newest = p.oldest + r.int()
	p.changed = r.bool()
	sums := r.numbers(2)
	p.answered, p.expected = sums[0], sums[1]
	r.check(!p.isEmpty() && p.oldest <= p.newest && p.answered >= 0 && p.expected >= 0 && finite(p.growth()))
	return p
}

func (t *table) readAxis(r *reader, axis int) {
	distinct := r.numbers(r.count(len(r.data)))
	k := int64(0)
	next := func() float64 {
		k += r.int()
		if r.check(k >= 0 && k < int64(len(distinct))); r.failed {
			return 0
		}
		return distinct[k]
	}
	for i := 0; i < t.len() && !r.failed; i++ {
		side := span{next(), next()}
		r.check(side.lo < side.hi)
		t.cell(i)[axis] = side
	}
}

func (t *table) readCentroids(r *reader) {
	const size = 4
	if r.check(len(r.data) >= size*len(t.spans)); r.failed {
		return
	}
	t.centroids = make([]float32, len(t.spans))
	for k := range t.centroids {
		t.centroids[k] = math.Float32frombits(binary.LittleEndian.Uint32(r.data[size*k:]))
		r.check(!math.IsInf(float64(t.centroids[k]), 0))
	}
}

func (t *table) readMeasure(r *reader) {
	m := template.Measure{Text: string(r.bytes()), Kind: template.Kind(r.bytes())}
	m.Function, m.Argument, m.Distinct = string(r.bytes()), string(r.bytes()), r.bool()
	c := column{values: r.numbers(t.len())}
	if r.bool() {
		c.slack = r.numbers(t.len())
	}
	for i, x := range c.values {
		r.check(math.IsNaN(x) || plausible(m, x, c.slackAt(i)))
	}
	r.check(len(t.measures) == 0 || t.measures[len(t.measures)-1].Text < m.Text)
	t.measures, t.columns = append(t.measures, m), append(t.columns, c)
}
