package learner

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"math"
	"slices"

	"github.com/xaxa-sql/xaxa/learner/internal/memory"
	"github.com/xaxa-sql/xaxa/learner/internal/paper"
	"github.com/xaxa-sql/xaxa/learner/internal/wire"
)

// A stored model is the magic, a version byte, its parts, and a CRC-32 of all that. A Model is stored in
// format 1, whose layout must not change, and a RowModel in format 2.
const (
	magic   = "xaxm"
	format1 = 1
	format2 = 2
	maxSeq  = math.MaxInt64 / 2 // so that the difference of two fits an int64
)

// seal returns the stored form of what code writes. The size is a guess at its length.
func seal(version byte, size int, code func(*wire.Codec)) []byte {
	c := &wire.Codec{Data: append(append(make([]byte, 0, size), magic...), version)}
	code(c)
	return binary.LittleEndian.AppendUint32(c.Data, crc32.ChecksumIEEE(c.Data))
}

// unseal checks a stored model, and has code read all of it.
func unseal(data []byte, version byte, code func(*wire.Codec)) error {
	end := len(data) - crc32.Size
	if end <= len(magic) || !bytes.HasPrefix(data, []byte(magic)) || crc32.ChecksumIEEE(data[:end]) != binary.LittleEndian.Uint32(data[end:]) {
		return wire.ErrDamaged
	}
	switch v := data[len(magic)]; {
	case v == format1 && version == format2:
		return errors.New("the stored model has format version 1: read it as a Model, and adopt that")
	case v != version:
		return fmt.Errorf("the stored model has format version %d, and this reads version %d: upgrade xaxa", v, version)
	}
	c := &wire.Codec{Data: data[len(magic)+1 : end], Reading: true}
	code(c)
	c.Check(len(c.Data) == 0)
	return c.Err
}

// MarshalBinary encodes the model in a versioned form. The restored model explains identically,
// and goes on learning identically.
func (m *Model) MarshalBinary() ([]byte, error) {
	if len(m.kinds) == 0 {
		return nil, errors.New("the model was not made by New")
	}
	return seal(format1, m.Stats().Bytes, m.code), nil
}

// UnmarshalBinary replaces the model, which may be the zero Model, with an encoded one. If the bytes
// are damaged or of a later version, it returns an error and leaves the model as it was.
func (m *Model) UnmarshalBinary(data []byte) error {
	var restored Model
	if err := unseal(data, format1, restored.code); err != nil {
		return err
	}
	*m = restored
	return nil
}

// code writes or reads the whole model.
func (m *Model) code(c *wire.Codec) {
	wire.String(c, &m.space.Metric)
	wire.Int(c, &m.space.Dims, 1, maxDims)
	c.Float(&m.space.PerRadian)
	wire.Len(c, &m.space.Aspect, 0, maxDims)
	c.Floats(&m.space.Aspect, len(m.space.Aspect))
	wire.Len(c, &m.kinds, 1, maxAggregates)
	for a := range m.kinds {
		wire.String(c, &m.kinds[a])
	}
	if c.Reading {
		empty, err := New(m.space, m.kinds)
		if c.Check(err == nil); c.Err != nil {
			return
		}
		*m = *empty
	}
	wire.Int(c, &m.rows.seq, 0, maxSeq)
	s := m.sheet()
	m.rows.codeObservations(c, s, s.Capacity(), nil)
	m.rows.codeScores(c, m.rows.maxScores())
	m.rows.watch.code(c, m.rows.seq)
	s.codePaper(c)
}

func (m *RowModel) codeScores(c *wire.Codec, most int) {
	for a := range m.scores {
		wire.Len(c, (*[]score)(&m.scores[a]), 0, most)
		for i := range m.scores[a] {
			s := &m.scores[a][i]
			c.Small(&s.local.err, &s.local.ratio, &s.paper.err, &s.paper.ratio)
		}
	}
}

func (s *sheet) codePaper(c *wire.Codec) {
	if c.Bool(s.paper != nil) {
		if c.Reading {
			s.paper = new(paper.Model)
		}
		s.paper.Code(c, &s.Set)
	}
}

// codeObservations codes up to most rows of a sheet. If more is not nil, it codes the rest of each row.
func (m *RowModel) codeObservations(c *wire.Codec, s *sheet, most int, more func(*memory.Row)) {
	n := s.Len()
	wire.Int(c, &n, 0, int64(most))
	r := memory.Row{Center: make([]float64, m.axes.Dims), Values: make([]float64, len(s.measures))}
	var previous memory.Entry
	for i := 0; i < n && c.Err == nil; i++ {
		var e memory.Entry
		if !c.Reading {
			e, r = s.Entries[i], s.Row(i)
		}
		// Times and numbers are stored as differences from the previous entry, which take fewer bytes.
		// A difference that overflows is restored exactly, by overflowing back.
		at, seq := e.At-previous.At, e.Seq-previous.Seq
		wire.Int(c, &at, math.MinInt64, math.MaxInt64)
		wire.Int(c, &seq, -maxSeq, maxSeq)
		e.At, e.Seq = previous.At+at, previous.Seq+seq
		wire.Int(c, &e.Repeats, 1, math.MaxInt32)
		wire.Int(c, &e.Cell, 0, math.MaxInt32)
		c.Float(&e.Radius)
		for k := range r.Center {
			c.Float(&r.Center[k])
		}
		for k, a := range s.measures {
			c.Raw(&r.Values[k])
			c.Check(math.IsNaN(r.Values[k]) || possible(m.measures[a], r.Values[k], 0))
		}
		if more != nil {
			more(&r)
		}
		if previous = e; c.Reading {
			c.Check(e.Seq >= 1 && e.Seq <= m.seq && isLength(e.Radius) && checkCenter(r.Center, m.axes.Dims) == nil)
			s.Append(e, r)
		}
	}
}

func (w *watch) code(c *wire.Codec, seq uint64) {
	wire.Int(c, &w.first, 0, int64(seq))
	wire.Int(c, &w.second, 0, int64(seq))
	wire.Int(c, &w.unsettled, 0, settleAfter)
	// Misses are kept only during a run, and creep only outside one, so they share a place. Older
	// builds write zeros there outside a run, and clear what they read.
	shared := &w.misses
	if w.first == 0 {
		shared = &w.creep
	}
	for _, s := range []*[]float64{&w.levels, shared, &w.shifts} {
		c.Floats(s, len(*s))
		c.Check(!slices.ContainsFunc(*s, func(x float64) bool { return x < 0 }))
	}
	wire.Len(c, &w.changes, 0, maxChanges)
	for i := range w.changes {
		wire.Int(c, &w.changes[i], 1, int64(seq))
	}
}
