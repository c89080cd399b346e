package learner

import (
	"errors"
	"math"
	"slices"

	"github.com/xaxa-sql/xaxa/internal/template"
	"github.com/xaxa-sql/xaxa/learner/internal/cells"
	"github.com/xaxa-sql/xaxa/learner/internal/geom"
	"github.com/xaxa-sql/xaxa/learner/internal/memory"
	"github.com/xaxa-sql/xaxa/learner/internal/wire"
)

// This file is format 2. The model, each measure and each sheet is a wire.Record. To store more, add a
// field to the end of one, and leave the number of its required fields as it is.

// MarshalBinary encodes the model in a versioned form. The restored model explains identically,
// and goes on learning identically.
func (m *RowModel) MarshalBinary() ([]byte, error) {
	if m.axes.Dims == 0 {
		return nil, errors.New("the model was not made by NewRowModel")
	}
	var saved []byte
	if m.grouped.set != nil {
		var err error
		if saved, err = m.grouped.set.MarshalBinary(); err != nil {
			return nil, err
		}
	}
	return seal(format2, m.Stats().Bytes, func(c *wire.Codec) { m.code(c, &saved) }), nil
}

// UnmarshalBinary replaces the model with an encoded one. It must be the zero RowModel, or one of the same
// axes. If the bytes are damaged or of another version, it returns an error and leaves the model as it was.
func (m *RowModel) UnmarshalBinary(data []byte) error {
	var restored RowModel
	var saved []byte
	err := unseal(data, format2, func(c *wire.Codec) { restored.code(c, &saved) })
	if err == nil && len(saved) > 0 {
		if restored.grouped.set, err = cells.New(restored.axes); err == nil {
			err = restored.grouped.set.UnmarshalBinary(saved)
		}
	}
	if err != nil {
		return err
	}
	if m.axes.Dims != 0 && m.axes != restored.axes {
		return errors.New("the stored model is of other axes")
	}
	*m = restored
	return nil
}

// code writes or reads the model, and its cells in their own saved form.
func (m *RowModel) code(c *wire.Codec, savedCells *[]byte) {
	const required = 7
	c.Record(required,
		m.codeAxes,
		m.codeMeasures,
		func(c *wire.Codec) {
			wire.Int(c, &m.seq, 0, maxSeq)
			wire.Int(c, &m.earliest, math.MinInt64, math.MaxInt64)
			c.Flag(&m.live)
		},
		func(c *wire.Codec) {
			wire.Len(c, &m.sheets, 0, maxSheets)
			for i := 0; i < len(m.sheets) && c.Err == nil; i++ {
				if c.Reading {
					m.sheets[i] = new(sheet)
				}
				m.codeSheet(c, m.sheets[i])
			}
		},
		func(c *wire.Codec) { m.codeScores(c, mostScores) },
		func(c *wire.Codec) {
			m.watch.code(c, m.seq)
			c.Check(m.watch.first == 0 || len(m.measures) > 0)
		},
		func(c *wire.Codec) {
			wire.Int(c, &m.grouped.results, 0, math.MaxInt32)
			c.Bytes(savedCells)
		},
	)
}

func (m *RowModel) codeAxes(c *wire.Codec) {
	wire.Text(c, &m.axes.Place)
	wire.Int(c, &m.axes.Dims, 1, maxDims)
	c.Flag(&m.axes.Time)
	wire.Text(c, &m.axes.Window)
}

func (m *RowModel) codeMeasures(c *wire.Codec) {
	wire.Len(c, &m.measures, 0, MaxMeasures)
	for a := range m.measures {
		measure := &m.measures[a]
		c.Record(1, func(c *wire.Codec) {
			wire.Text(c, &measure.Text)
			wire.Text(c, &measure.Kind)
			wire.Text(c, &measure.Function)
			wire.Text(c, &measure.Argument)
			c.Flag(&measure.Distinct)
			c.Check(checkKind(measure.Kind) == nil)
		})
	}
	if c.Reading {
		m.scores, m.watch = make([]scores, len(m.measures)), newWatch(len(m.measures))
	}
}

func (m *RowModel) codeSheet(c *wire.Codec, s *sheet) {
	const required = 4
	c.Record(required,
		func(c *wire.Codec) { m.codeForm(c, &s.Form) },
		func(c *wire.Codec) {
			wire.Len(c, &s.measures, 1, MaxMeasures)
			for k := range s.measures {
				wire.Int(c, &s.measures[k], 0, int64(len(m.measures)-1))
				c.Check(!slices.Contains(s.measures[:k], s.measures[k]))
			}
			if c.Reading && c.Err == nil {
				s.Set = memory.New(s.Form, m.axes.Dims, len(s.measures))
			}
		},
		func(c *wire.Codec) { m.codeRows(c, s) },
		s.codePaper,
	)
}

func (m *RowModel) codeForm(c *wire.Codec, f *geom.Form) {
	wire.Text(c, &f.Metric)
	c.Float(&f.Power, &f.PerRadian, &f.Scale)
	wire.Text(c, &f.Variant)
	c.Flag(&f.Rounded)
	wire.Len(c, &f.Ends, 0, m.axes.Dims)
	for k := range f.Ends {
		codeEnds(c, &f.Ends[k])
	}
	wire.Len(c, &f.Aspect, 0, m.axes.Dims)
	if m.axes.Window != "" {
		if c.Reading {
			f.Window = new(template.Interval)
		}
		codeEnds(c, &f.Window.Ends)
	}
	m.codeExtent(c, f)
	c.Check(isLength(f.Scale) && (f.Metric == template.Box || f.Aspect == nil) && (f.Metric == template.Lp || f.Power == 0))
}

func codeEnds(c *wire.Codec, ends *template.Ends) {
	for side := range ends {
		wire.Int(c, &ends[side], 0, int64(template.Unbounded))
	}
}

// codeExtent codes the part of a form in which the regions of a sheet may differ.
func (m *RowModel) codeExtent(c *wire.Codec, f *geom.Form) {
	for k := range f.Aspect {
		c.Float(&f.Aspect[k])
	}
	if f.Window != nil {
		c.Raw(&f.Window.Low)
		c.Raw(&f.Window.High)
	}
	if c.Reading {
		c.Check(checkShape(&f.Shape, m.axes.Dims) == nil && m.checkWindow(f.Window) == nil && checkWindowLength(f.Window) == nil)
	}
}

func (m *RowModel) codeRows(c *wire.Codec, s *sheet) {
	varied, rounded := c.Bool(s.Varied()), c.Bool(s.Rounded())
	var form geom.Form
	if c.Reading {
		s.Widen(varied, rounded)
		form = s.Form.Clone()
	}
	slacks := make([]float64, len(s.measures))
	m.codeObservations(c, s, memory.MaxObservations, func(r *memory.Row) {
		if c.Reading {
			r.Form, r.Slacks = &form, slacks
		}
		if varied {
			m.codeExtent(c, r.Form)
		}
		for k := 0; k < len(s.measures) && rounded; k++ {
			c.Float(&r.Slacks[k])
			c.Check(r.Slacks[k] >= 0 && r.Slacks[k] <= maxValue)
		}
	})
}
