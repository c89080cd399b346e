package share

import (
	"testing"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/testutil"
	"github.com/stretchr/testify/require"

	"github.com/xaxa-sql/xaxa/internal/sidecar/state/record"
	"github.com/xaxa-sql/xaxa/internal/template"
)

func newOutbox(maxBytes int) *Outbox {
	return &Outbox{origin: 1, maxBytes: maxBytes, dropped: prometheus.NewCounter(prometheus.CounterOpts{Name: "dropped"})}
}

// add queues a lesson of about that size.
func (o *Outbox) add(bytes int) record.Stamp {
	l := record.Lesson{At: time.Now()}
	l.Rows.Observations = []template.Observation{{Values: template.Values{Numbers: make([]float64, bytes/8)}}}
	return o.AddLesson("key", record.Subject{}, l, l.Encode(), nil)
}

func TestAFullOutboxDropsOldLessonsAndKeepsResets(t *testing.T) {
	const limit = 5 * batchBytes
	o := newOutbox(limit)
	o.AddResets([]record.Reset{{At: time.Now()}}, nil)
	for range 20 {
		o.add(batchBytes)
		require.LessOrEqual(t, o.Bytes(), limit)
	}
	var serials []int64
	resets := 0
	for _, b := range o.waiting() {
		require.NoError(t, record.ReadBatch(b.Payload,
			func(_ record.Subject, l record.Lesson) { serials = append(serials, l.Stamp.Serial) }, func(record.Reset) { resets++ }))
	}
	require.Equal(t, []int64{17, 18, 19, 20}, serials)
	require.Equal(t, 1, resets)
	require.InDelta(t, 16, testutil.ToFloat64(o.dropped), 0)
}

func TestALessonThatIsTooLargeIsNotShared(t *testing.T) {
	o := newOutbox(maxOutboxBytes)
	require.Zero(t, o.add(maxLessonBytes))
	require.Empty(t, o.waiting())
	require.InDelta(t, 1, testutil.ToFloat64(o.dropped), 0)
}
