package state

import (
	"log/slog"
	"testing"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/stretchr/testify/require"

	"github.com/xaxa-sql/xaxa/internal/sidecar/state/store"
)

// A text is a model whose record is always written whole.
type text struct{ key, data string }

func (m *text) Abandon() {}

func (m *text) Capture(Compaction) (store.Change, bool) {
	return store.Change{Key: m.key, Data: []byte(m.data)}, true
}

// A hook stands in for the lock on adoptions, and lets one happen just before the saver takes it.
type hook struct{ beforeLock func() }

func (h *hook) Lock()   { h.beforeLock() }
func (h *hook) Unlock() {}

// startSaver returns one whose file has the models "old", which holds "x", and "heir", which holds "y".
func startSaver(t *testing.T) (s *Saver, heir *text, moving *hook) {
	moving = &hook{func() {}}
	s, err := Open(Config{Dir: t.TempDir(), Moving: moving, Health: store.Health{
		Log: slog.New(slog.DiscardHandler), Failures: prometheus.NewCounter(prometheus.CounterOpts{}), Up: prometheus.NewGauge(prometheus.GaugeOpts{}),
	}})
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, s.Close()) })
	s.Load(func(Contents) {})
	heir = &text{"heir", "y"}
	s.Touch(&text{"old", "x"})
	s.Touch(heir)
	require.NoError(t, s.Save(false))
	return s, heir, moving
}

func requireFile(t *testing.T, s *Saver, want map[string]string) {
	t.Helper()
	records, err := s.file.Load()
	require.NoError(t, err)
	got := map[string]string{}
	for key, data := range records {
		got[key] = string(data)
	}
	require.Equal(t, want, got)
}

func TestAnAdoptionDuringASaveWaitsForTheNext(t *testing.T) {
	s, heir, moving := startSaver(t)
	s.Touch(heir)
	locks := 0
	moving.beforeLock = func() {
		if locks++; locks == 2 { // The saver has collected the heir, and is about to capture it.
			heir.data = "xy"
			s.HandOver("old", []Model{heir})
		}
	}
	require.NoError(t, s.Save(false))
	requireFile(t, s, map[string]string{"old": "x", "heir": "y"})
	require.NoError(t, s.Save(false))
	requireFile(t, s, map[string]string{"heir": "xy"})
}
