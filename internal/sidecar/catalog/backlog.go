package catalog

import (
	"sync"

	"github.com/xaxa-sql/xaxa/internal/sidecar/state/record"
)

const (
	// backlogBatchBytes is the size at which a batch is closed. A lesson is never split, so it may take that much more.
	backlogBatchBytes = 256 << 10
	// maxBacklogBytes bounds the lessons that wait for another process. Resets are small, and never dropped.
	maxBacklogBytes = 32 << 20
)

// A Backlog holds lessons and resets until another process on this machine has them. It is safe for
// concurrent use with one reader, and its lock is taken last. A nil Backlog takes nothing.
type Backlog struct {
	mu     sync.Mutex
	open   record.Batch
	sealed [][]byte // the oldest first
	bytes  int      // in sealed
}

// addLesson is false if there was no room.
func (b *Backlog) addLesson(s record.Subject, l record.Lesson) bool {
	if b == nil {
		return true
	}
	key, _ := s.Identify()
	encoded := l.Encode()
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.bytes+encoded.Bytes() > maxBacklogBytes {
		return false
	}
	b.open.AddLesson(key, s, encoded, record.Stamp{}, record.Twin{})
	b.sealAt(backlogBatchBytes)
	return true
}

func (b *Backlog) addResets(resets, standIns []record.Reset) {
	if b == nil {
		return
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	for _, r := range resets {
		b.open.AddReset(r)
	}
	for _, r := range standIns {
		b.open.AddReleasedReset(r)
	}
	b.sealAt(backlogBatchBytes)
}

// sealAt closes the open batch if it has at least so many bytes.
func (b *Backlog) sealAt(bytes int) {
	if payload := b.open.Payload(); payload.Bytes() >= bytes {
		batch := record.EncodePayload(payload)
		b.open, b.sealed, b.bytes = record.Batch{}, append(b.sealed, batch), b.bytes+len(batch)
	}
}

// Oldest returns the same batch until it is Delivered, and nil if there is none.
func (b *Backlog) Oldest() []byte {
	b.mu.Lock()
	defer b.mu.Unlock()
	if len(b.sealed) == 0 {
		b.sealAt(1)
	}
	if len(b.sealed) == 0 {
		return nil
	}
	return b.sealed[0]
}

// Delivered drops the batch that Oldest has returned.
func (b *Backlog) Delivered() {
	b.mu.Lock()
	defer b.mu.Unlock()
	if len(b.sealed) > 0 {
		b.bytes -= len(b.sealed[0])
		b.sealed[0] = nil
		b.sealed = b.sealed[1:]
	}
}

// Empty reports whether all has been delivered.
func (b *Backlog) Empty() bool { return b.Oldest() == nil }
