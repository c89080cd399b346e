package store

import (
	"log/slog"
	"time"

	"github.com/prometheus/client_golang/prometheus"
)

// remindEvery is how often a lasting failure is logged again.
const remindEvery = time.Minute

// Health counts a store's failures, and logs them without flooding the log.
type Health struct {
	Log                *slog.Logger
	Failures           prometheus.Counter
	Up                 prometheus.Gauge
	Failing, Recovered string // messages

	logged time.Time // zero while the store works
}

// Report takes the outcome of an attempt to use the store. One goroutine at a time may call it.
func (h *Health) Report(err error) {
	if err == nil {
		h.Up.Set(1)
		if !h.logged.IsZero() {
			h.Log.Info(h.Recovered)
			h.logged = time.Time{}
		}
		return
	}
	h.Up.Set(0)
	h.Failures.Inc()
	if time.Since(h.logged) >= remindEvery {
		h.Log.Error(h.Failing, "error", err)
		h.logged = time.Now()
	}
}
