package ingest

import (
	"sync/atomic"
	"time"
)

// burst is the time that learning may take at once, after a quiet spell.
const burst = 4 * time.Second

// maxPause bounds the debt, and so how long an observation can wait unsaved behind a pause.
const maxPause = time.Second

// budget caps the time that learning takes. With a third of its credit left, learning hurries: it
// keeps observations without scoring the models on them. With none it pauses, so the queue fills
// and drops. One goroutine spends from it.
type budget struct {
	share   float64
	credit  time.Duration
	updated time.Time

	waiting atomic.Int32  // clients that wait for the queue
	resume  chan struct{} // cuts a pause short
}

func newBudget(share float64) *budget {
	return &budget{share: share, credit: burst, updated: time.Now(), resume: make(chan struct{}, 1)}
}

func (b *budget) spend(work func(hurry bool)) {
	if b.refill(); b.credit < 0 && b.waiting.Load() == 0 {
		select {
		case <-time.After(time.Duration(float64(-b.credit)/b.share) + 10*time.Millisecond):
		case <-b.resume:
		}
		b.refill()
	}
	work(b.credit < burst/3)
	b.credit = max(b.credit-time.Since(b.updated), -time.Duration(float64(maxPause)*b.share))
}

func (b *budget) refill() {
	now := time.Now()
	b.credit = min(b.credit+time.Duration(float64(now.Sub(b.updated))*b.share), burst)
	b.updated = now
}

// suspend forbids pauses until the returned function is called.
func (b *budget) suspend() (restore func()) {
	b.waiting.Add(1)
	select {
	case b.resume <- struct{}{}:
	default:
	}
	return func() { b.waiting.Add(-1) }
}
