package catalog

import (
	"encoding/binary"
	"slices"
	"sync"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/xaxa-sql/xaxa/internal/sidecar/store"
)

const (
	// maxOutboxBytes bounds what waits for an unreachable store. Past it the oldest observations go.
	maxOutboxBytes = 16 << 20
	batchBytes     = 256 << 10
	batchOverhead  = 128
)

// A batch is a run of events, each of which starts with one of these.
const (
	templateEvent = iota // scope and template; they are numbered from 0 within the batch
	lessonEvent          // the template's number, and a lesson
	resetEvent
)

// An outbox holds this sidecar's lessons and resets until the shared store has them.
// It is safe for concurrent use, and its lock is taken last.
type outbox struct {
	origin   int64
	maxBytes int
	dropped  prometheus.Counter

	mu      sync.Mutex
	serial  int64
	lessons batch            // being filled
	numbers map[string]int64 // of the templates in lessons, by their entries' keys
	resets  batch            // being filled; apart, so that they outlast lessons when room is short
	sealed  []batch          // the oldest first
	bytes   int              // in sealed
	next    uint64           // the number of the next sealed batch
	stored  []string         // keys that may be in the state file
}

type batch struct {
	key     string // in the state file
	data    writer
	lessons int
	// origin is 0 in a batch from before a restart. A crash may have kept it from the saved models,
	// so this sidecar reads it back like another's.
	origin int64
}

func (o *outbox) addLesson(e *entry, l lesson) stamp {
	o.mu.Lock()
	defer o.mu.Unlock()
	w := &o.lessons.data
	number, ok := o.numbers[e.key]
	if !ok {
		number = int64(len(o.numbers))
		o.numbers[e.key] = number
		w.int(templateEvent)
		w.scope(e.scope)
		w.template(e.template)
	}
	o.serial++
	l.stamp = stamp{o.origin, o.serial}
	w.int(lessonEvent)
	w.int(number)
	w.lesson(l)
	o.lessons.lessons++
	if len(*w) >= batchBytes {
		o.seal()
	}
	return l.stamp
}

func (o *outbox) addReset(r reset) {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.resets.data.int(resetEvent)
	o.resets.data.reset(r)
	if len(o.resets.data) >= batchBytes {
		o.seal()
	}
}

func (o *outbox) seal() {
	for _, b := range [...]batch{o.resets, o.lessons} {
		if len(b.data) > 0 {
			b.key = string(binary.BigEndian.AppendUint64([]byte(outboxPrefix), o.next))
			b.origin = o.origin
			o.next++
			o.push(b)
		}
	}
	o.resets, o.lessons = batch{}, batch{}
	clear(o.numbers)
}

func (o *outbox) push(b batch) {
	o.sealed = append(o.sealed, b)
	o.bytes += len(b.data) + batchOverhead
	for o.bytes > o.maxBytes {
		i := max(0, slices.IndexFunc(o.sealed, func(b batch) bool { return b.lessons > 0 }))
		o.dropped.Add(float64(o.sealed[i].lessons))
		o.bytes -= len(o.sealed[i].data) + batchOverhead
		o.sealed = slices.Delete(o.sealed, i, i+1)
	}
}

// waiting returns all that is to be sent, in order.
func (o *outbox) waiting() []batch {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.seal()
	return slices.Clone(o.sealed)
}

// sent drops the batches up to and including b.
func (o *outbox) sent(b batch) {
	o.mu.Lock()
	defer o.mu.Unlock()
	for len(o.sealed) > 0 && o.sealed[0].key <= b.key {
		o.bytes -= len(o.sealed[0].data) + batchOverhead
		o.sealed[0] = batch{}
		o.sealed = o.sealed[1:]
	}
}

func (o *outbox) size() int {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.bytes + len(o.lessons.data) + len(o.resets.data)
}

// changes returns what makes a state file with the given keys hold exactly the waiting batches.
func (o *outbox) changes(onDisk map[string]bool) []store.Change {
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
			changes = append(changes, store.Change{Key: b.key, Data: b.data})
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

// restore takes back a batch from the state file. They must come in the order of their keys.
func (o *outbox) restore(key string, data []byte) error {
	b := batch{key: key, data: data}
	err := readBatch(data, func(Scope, Template, lesson) { b.lessons++ }, func(reset) {})
	if err != nil || len(key) != len(outboxPrefix)+8 {
		return errMalformed
	}
	o.mu.Lock()
	defer o.mu.Unlock()
	o.next = binary.BigEndian.Uint64([]byte(key[len(outboxPrefix):])) + 1
	o.stored = append(o.stored, key)
	o.push(b)
	return nil
}

// readBatch passes on a batch's events, up to the first that is malformed.
func readBatch(data []byte, onLesson func(Scope, Template, lesson), onReset func(reset)) error {
	var (
		r         = reader{data: data}
		scopes    []Scope
		templates []Template
	)
	for r.more() {
		switch r.int() {
		case templateEvent:
			scopes, templates = append(scopes, r.scope()), append(templates, r.template())
		case lessonEvent:
			number, l := r.int(), r.lesson()
			if r.err != nil || number < 0 || number >= int64(len(scopes)) {
				return errMalformed
			}
			onLesson(scopes[number], templates[number], l)
		case resetEvent:
			if reset := r.reset(); r.err == nil {
				onReset(reset)
			}
		default:
			return errMalformed
		}
	}
	return r.err
}
