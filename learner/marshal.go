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

// A stored model is the magic, a version byte, the parts that code lists, and a CRC-32 of all that.
// A change to the layout needs a new version, and the old ones must still be read.
const (
	magic   = "xaxm"
	version = 1
	maxSeq  = math.MaxInt64 / 2 // so that the difference of two fits an int64

	overheadBytes = 1024 // room for all but the observations; the buffer grows if that is too little
)

// MarshalBinary encodes the model in a versioned form. The restored model explains identically,
// and goes on learning identically.
func (m *Model) MarshalBinary() ([]byte, error) {
	if len(m.kinds) == 0 {
		return nil, errors.New("the model was not made by New")
	}
	c := &wire.Codec{Data: append(make([]byte, 0, overheadBytes+m.set.Bytes()), magic...)}
	c.Data = append(c.Data, version)
	m.code(c)
	return binary.LittleEndian.AppendUint32(c.Data, crc32.ChecksumIEEE(c.Data)), nil
}

// UnmarshalBinary replaces the model, which may be the zero Model, with an encoded one. If the bytes
// are damaged or of a later version, it returns an error and leaves the model as it was.
func (m *Model) UnmarshalBinary(data []byte) error {
	end := len(data) - crc32.Size
	if end <= len(magic) || !bytes.HasPrefix(data, []byte(magic)) || crc32.ChecksumIEEE(data[:end]) != binary.LittleEndian.Uint32(data[end:]) {
		return wire.ErrDamaged
	}
	if v := data[len(magic)]; v != version {
		return fmt.Errorf("the stored model has format version %d, and this xaxa reads version %d: upgrade xaxa", v, version)
	}
	var restored Model
	c := &wire.Codec{Data: data[len(magic)+1 : end], Reading: true}
	restored.code(c)
	if c.Check(len(c.Data) == 0); c.Err != nil {
		return c.Err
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
	wire.Int(c, &m.seq, 0, maxSeq)
	m.codeObservations(c)
	for a := range m.scores {
		wire.Len(c, (*[]score)(&m.scores[a]), 0, m.maxScores())
		for i := range m.scores[a] {
			s := &m.scores[a][i]
			c.Small(&s.local.err, &s.local.ratio, &s.paper.err, &s.paper.ratio)
		}
	}
	m.watch.code(c, m.seq)
	if c.Bool(m.paper != nil) {
		if c.Reading {
			m.paper = new(paper.Model)
		}
		m.paper.Code(c, &m.set)
	}
}

func (m *Model) codeObservations(c *wire.Codec) {
	n := m.set.Len()
	wire.Int(c, &n, 0, int64(m.set.Capacity()))
	center, values := make([]float64, m.space.Dims), make([]float64, len(m.kinds))
	var previous memory.Entry
	for i := 0; i < n && c.Err == nil; i++ {
		var e memory.Entry
		if !c.Reading {
			e, center, values = m.set.Entries[i], m.set.Center(i), m.set.Values(i)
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
		for k := range center {
			c.Float(&center[k])
		}
		for a := range values {
			c.Raw(&values[a])
			c.Check(math.IsNaN(values[a]) || m.usable(a, values[a]))
		}
		if previous = e; c.Reading {
			c.Check(e.Seq >= 1 && e.Seq <= m.seq && isLength(e.Radius) && m.checkCenter(center) == nil)
			m.set.Append(e, center, values)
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
		c.Check(slices.Min(*s) >= 0)
	}
	wire.Len(c, &w.changes, 0, maxChanges)
	for i := range w.changes {
		wire.Int(c, &w.changes[i], 1, int64(seq))
	}
}
