package cells

import (
	"encoding/binary"
	"hash/crc32"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/xaxa-sql/xaxa/internal/template"
)

// sample is the values of some estimates, for sets in about the unit cube.
func sample(s *Set) []float64 {
	var values []float64
	region := template.Region{Shape: template.Shape{Metric: template.L2}, Center: []float64{0.4, 0.6}[:s.dims]}
	for _, m := range s.Measures() {
		for _, e := range s.Curve(Question{Measure: m, Region: region}, []float64{0.03, 0.1, 0.3, 2}) {
			if e.Known {
				values = append(values, e.Value, e.Low, e.High, e.AtLeast, e.AtMost, e.Covered, float64(e.AsOf.Unix()))
			}
		}
	}
	return values
}

func requireSameAfterSaving(t *testing.T, s *Set) {
	t.Helper()
	data, err := s.MarshalBinary()
	require.NoError(t, err)
	loaded := newSet(t, template.Axes{Dims: s.dims})
	require.NoError(t, loaded.UnmarshalBinary(data))
	require.Equal(t, sample(s), sample(loaded))
	again, err := loaded.MarshalBinary()
	require.NoError(t, err)
	require.Equal(t, data, again)
}

func sealed(body []byte) []byte {
	return binary.LittleEndian.AppendUint32(slices.Clone(body), crc32.ChecksumIEEE(body))
}

func smallSaved(t *testing.T) (*Set, []byte) {
	grid := buckets{width: 0.1, limit: 8, where: always}
	s := surveyed(t, plane, clustered(seeded(30), 300, 2), only(avg, stddev), 40, grid, grid)
	data, err := s.MarshalBinary()
	require.NoError(t, err)
	return s, data
}

func TestSavedFormCanGainFields(t *testing.T) {
	s, data := smallSaved(t)
	w := writer{data: slices.Clone(data[:len(data)-crc32.Size])}
	w.field(99, func(w *writer) { w.int(7) })
	loaded := newSet(t, plane)
	require.NoError(t, loaded.UnmarshalBinary(sealed(w.data)))
	assert.Equal(t, sample(s), sample(loaded))
	assert.ErrorIs(t, newSet(t, numbers).UnmarshalBinary(data), ErrDamaged)
}

func TestDamagedBytesAreSurvived(t *testing.T) {
	_, data := smallSaved(t)
	r := seeded(31)
	for i := range data {
		s, damaged := newSet(t, plane), slices.Clone(data)
		damaged[i] ^= byte(1 + r.IntN(255))
		require.ErrorIs(t, s.UnmarshalBinary(damaged), ErrDamaged)
		require.ErrorIs(t, s.UnmarshalBinary(data[:i]), ErrDamaged)
		// With a checksum that fits, it is refused, or else gives numbers.
		if s.UnmarshalBinary(sealed(damaged[:len(data)-crc32.Size])) == nil {
			for k, x := range sample(s) {
				require.True(t, k%7 > 2 || finite(x))
			}
		}
	}
}
