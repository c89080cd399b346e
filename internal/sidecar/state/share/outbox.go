package share

import (
	"encoding/binary"
	"slices"
	"sync"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/xaxa-sql/xaxa/internal/sidecar/state/record"
	"github.com/xaxa-sql/xaxa/internal/sidecar/state/store"
	"github.com/xaxa-sql/xaxa/learner"
)

const (
	// maxOutboxBytes bounds what waits for an unreachable store. Past it the oldest lessons go.
	maxOutboxBytes = 16 << 20
	// batchBytes is the size at which a batch is closed. A lesson is never split, so it may take that much more.
	batchBytes = 256 << 10
	// maxLessonBytes has room for 20,000 cells of a map with a dozen measures. A larger lesson is not shared.
	maxLessonBytes = 4 << 20
	// batchOverhead is what a batch takes in memory beside its payload.
	batchOverhead = 128
	// numberBytes is the size of a batch's number in its key.
	numberBytes = 8
)

// An Outbox holds this sidecar's lessons and resets until the shared store has them.
// It is safe for concurrent use, and its lock is taken last.
type Outbox struct {
	origin   int64
	maxBytes int
	dropped  prometheus.Counter

	mu      sync.Mutex
	serial  int64
	lessons record.Batch // being filled
	count   int          // of the observations and cells in lessons
	resets  record.Batch // being filled; apart, so that they outlast lessons when room is short
	sealed  []batch      // the oldest first
	bytes   int          // in sealed
	next    uint64       // the number of the next sealed batch
	stored  []string     // keys that may be in the state file
}

type batch struct {
	store.Payload
	key          string // in the state file
	observations int
	// origin is 0 in a batch from before a restart. A crash may have kept it from the saved models,
	// so this sidecar reads it back like another's.
	origin int64
}

// A Twin is a result in format 1. It is sent once, with the first of the result's lessons.
type Twin struct {
	key          string
	name         record.Name
	template     record.Template
	observations []learner.Observation
	sent         record.Twin
}

// NewTwin returns the twin that teaches a scope's format 1 model.
func NewTwin(s record.Scope, t record.Template, observations []learner.Observation) *Twin {
	key, name := record.Subject{Scope: s, Released: &t}.Identify()
	return &Twin{key: key, name: name, template: t, observations: observations}
}

// Name returns that of the format 1 model.
func (t *Twin) Name() record.Name { return t.name }

// AddLesson queues a lesson, given also as it is encoded, and returns its stamp. key is the
// subject's. twin may be nil.
func (o *Outbox) AddLesson(key string, s record.Subject, l record.Lesson, encoded record.Encoded, twin *Twin) record.Stamp {
	if encoded.Bytes() > maxLessonBytes {
		o.dropped.Add(float64(l.Size()))
		return record.Stamp{}
	}
	o.mu.Lock()
	defer o.mu.Unlock()
	sent := o.addTwin(twin, l.At)
	stamp := o.stamp()
	o.lessons.AddLesson(key, s, encoded, stamp, sent)
	o.count += l.Size()
	if o.lessons.Payload().Bytes() >= batchBytes {
		o.seal()
	}
	return stamp
}

func (o *Outbox) addTwin(t *Twin, at time.Time) record.Twin {
	if t == nil {
		return record.Twin{}
	}
	for _, observation := range t.observations {
		t.sent = record.Twin{ID: t.name.ID, Stamp: o.stamp()}
		o.lessons.AddReleased(t.key, t.name.Scope, t.template, observation, at, t.sent.Stamp)
	}
	t.observations = nil
	return t.sent
}

func (o *Outbox) stamp() record.Stamp {
	o.serial++
	return record.Stamp{Origin: o.origin, Serial: o.serial}
}

// AddResets queues at least one reset. Sidecars of the first release get those that they can read,
// and standIns in place of the others.
func (o *Outbox) AddResets(resets, standIns []record.Reset) {
	o.mu.Lock()
	defer o.mu.Unlock()
	for _, r := range standIns {
		o.resets.AddReleasedReset(r)
	}
	for _, r := range resets {
		o.resets.AddReset(r)
		if o.resets.Payload().Bytes() >= batchBytes {
			o.seal()
		}
	}
}

func (o *Outbox) seal() {
	for _, b := range [...]batch{{Payload: o.resets.Payload()}, {Payload: o.lessons.Payload(), observations: o.count}} {
		if b.Bytes() > 0 {
			b.key = string(binary.BigEndian.AppendUint64([]byte(record.OutboxPrefix), o.next))
			b.origin = o.origin
			o.next++
			o.push(b)
		}
	}
	o.resets, o.lessons, o.count = record.Batch{}, record.Batch{}, 0
}

func (o *Outbox) push(b batch) {
	o.sealed = append(o.sealed, b)
	o.bytes += b.Bytes() + batchOverhead
	for o.bytes > o.maxBytes {
		i := max(0, slices.IndexFunc(o.sealed, func(b batch) bool { return b.observations > 0 }))
		o.dropped.Add(float64(o.sealed[i].observations))
		o.bytes -= o.sealed[i].Bytes() + batchOverhead
		o.sealed = slices.Delete(o.sealed, i, i+1)
	}
}

// waiting returns all that is to be sent, in order.
func (o *Outbox) waiting() []batch {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.seal()
	return slices.Clone(o.sealed)
}

// sent drops the batches up to and including b.
func (o *Outbox) sent(b batch) {
	o.mu.Lock()
	defer o.mu.Unlock()
	for len(o.sealed) > 0 && o.sealed[0].key <= b.key {
		o.bytes -= o.sealed[0].Bytes() + batchOverhead
		o.sealed[0] = batch{}
		o.sealed = o.sealed[1:]
	}
}

// Bytes returns the size of what is waiting.
func (o *Outbox) Bytes() int {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.bytes + o.lessons.Payload().Bytes() + o.resets.Payload().Bytes()
}

// Changes returns what makes a state file with the given keys hold exactly the waiting batches.
func (o *Outbox) Changes(onDisk map[string]bool) []store.Change {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.seal()
	var (
		changes []store.Change
		stored  []string
		waiting = make(map[string]bool, len(o.sealed))
	)
	for _, b := range o.sealed {
		waiting[b.key], stored = true, append(stored, b.key)
		if !onDisk[b.key] {
			changes = append(changes, store.Change{Key: b.key, Data: record.EncodePayload(b.Payload)})
		}
	}
	for _, key := range o.stored {
		if onDisk[key] && !waiting[key] {
			changes, stored = append(changes, store.Change{Key: key}), append(stored, key)
		}
	}
	o.stored = stored
	return changes
}

// Restore takes back a batch from the state file. They must come in the order of their keys.
func (o *Outbox) Restore(key string, data []byte) error {
	payload, err := record.DecodePayload(data)
	if err != nil || len(key) != len(record.OutboxPrefix)+numberBytes {
		return record.ErrMalformed
	}
	b := batch{Payload: payload, key: key}
	err = record.ReadBatch(payload, func(_ record.Subject, l record.Lesson) { b.observations += l.Size() }, func(record.Reset) {})
	if err != nil {
		return err
	}
	o.mu.Lock()
	defer o.mu.Unlock()
	o.next = binary.BigEndian.Uint64([]byte(key[len(record.OutboxPrefix):])) + 1
	o.stored = append(o.stored, key)
	o.push(b)
	return nil
}
