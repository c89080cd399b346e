package learner_test

import (
	"encoding/binary"
	"hash/crc32"
	"os"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/xaxa-sql/xaxa/learner"
)

// The fixture of a released format is never written again.
const fixture = "testdata/format1.bin"

func marshal(t require.TestingT, m *learner.Model) []byte {
	data, err := m.MarshalBinary()
	require.NoError(t, err)
	return data
}

// eventful returns a model that has every part: fits, scores, a repeat and a change.
func eventful(t testing.TB) (*world, *learner.Model) {
	w := newWorld(1, learner.Space{Metric: learner.Box, Dims: 2, Aspect: []float64{1, 0.5}}, learner.Count, learner.Avg)
	m := w.model(t)
	w.teach(t, m.Observe, 30)
	for _, w.weight = range []float64{1, 2} {
		require.NoError(t, m.Observe(w.observation(middle, 0.2)))
	}
	w.teach(t, m.Observe, 8)
	return w, m
}

func TestRestoredModelIsTheSameModel(t *testing.T) {
	w, m := eventful(t)
	saved := marshal(t, m)
	var restored learner.Model
	require.NoError(t, restored.UnmarshalBinary(saved))
	for _, method := range []learner.Method{learner.Auto, learner.Local, learner.XAXA} {
		r := learner.Request{Center: []float64{0.48, 0.53}, Radius: 0.2, Method: method}
		assert.Equal(t, explain(t, m, w.kinds, r), explain(t, &restored, w.kinds, r))
	}
	assert.Equal(t, saved, marshal(t, m), "explaining changes nothing")
	w.teach(t, func(o learner.Observation) error {
		require.NoError(t, m.Observe(o))
		return restored.Observe(o)
	}, 25)
	assert.Equal(t, marshal(t, m), marshal(t, &restored), "both go on learning alike")
}

func TestReadsFormat1(t *testing.T) {
	data, err := os.ReadFile(fixture)
	require.NoError(t, err)
	var m learner.Model
	require.NoError(t, m.UnmarshalBinary(data))
	stats := m.Stats()
	assert.Equal(t, 40, stats.Observations)
	assert.Equal(t, time.Unix(40, 0).UTC(), stats.Newest)
	assert.True(t, stats.Stale)
	curves := explain(t, &m, []learner.Kind{learner.Count, learner.Avg}, learner.Request{Center: middle, Radius: 0.2})
	assert.InDelta(t, 1144, curves[0].At(0.2).Estimate, 1e-6)
	assert.InDelta(t, 11.076058, curves[1].At(0.2).Estimate, 1e-6)
}

func withChecksum(body []byte) []byte {
	return binary.LittleEndian.AppendUint32(slices.Clone(body), crc32.ChecksumIEEE(body))
}

func TestDamageIsRefusedAndChangesNothing(t *testing.T) {
	data, err := os.ReadFile(fixture)
	require.NoError(t, err)
	var m learner.Model
	require.NoError(t, m.UnmarshalBinary(data))
	body := data[:len(data)-crc32.Size]
	for i := 0; i < len(body); i += 41 {
		flipped := slices.Clone(data)
		flipped[i] ^= 0x10
		require.ErrorContains(t, m.UnmarshalBinary(flipped), "damaged")
		require.ErrorContains(t, m.UnmarshalBinary(withChecksum(body[:i])), "damaged")
	}
	later := slices.Clone(body)
	later[4] = 2
	require.ErrorContains(t, m.UnmarshalBinary(withChecksum(later)), "upgrade xaxa")
	assert.Equal(t, data, marshal(t, &m))
}

// FuzzUnmarshal checks that whatever is accepted as a model also works as one.
func FuzzUnmarshal(f *testing.F) {
	data, err := os.ReadFile(fixture)
	require.NoError(f, err)
	f.Add(data[:len(data)-crc32.Size])
	f.Fuzz(func(t *testing.T, body []byte) {
		var m learner.Model
		if m.UnmarshalBinary(withChecksum(body)) != nil {
			return
		}
		_ = m.Observe(learner.Observation{Center: middle, Radius: 0.1, Values: []float64{5, 5}})
		for _, method := range []learner.Method{learner.Local, learner.XAXA} {
			_, _ = m.Explain(learner.Request{Center: middle, Radius: 0.2, Method: method})
		}
		require.NoError(t, new(learner.Model).UnmarshalBinary(marshal(t, &m)))
	})
}

func TestFullModelKeepsRarePlacesWithinTwoMegabytes(t *testing.T) {
	// So many aggregates fill a model soonest.
	w := newWorld(2, plane, slices.Repeat([]learner.Kind{learner.Avg}, 100)...)
	m, values := w.model(t), make([]float64, len(w.kinds))
	remember := func(center []float64, radius float64) {
		require.NoError(t, m.Remember(learner.Observation{Center: center, Radius: radius, Values: values}))
	}
	rare := []float64{7, 7}
	for i := range 10 {
		remember(rare, 0.1+0.02*float64(i))
	}
	for range 2200 {
		remember(w.query())
	}
	assert.Less(t, len(m.Nearby(middle, 1, 2200)), 1700)
	for _, n := range m.Nearby(rare, 1, 10) {
		assert.Equal(t, rare, n.Center)
	}
	assert.Less(t, m.Stats().Bytes, 2_000_000)
	assert.Less(t, len(marshal(t, m)), 2_000_000)
}
