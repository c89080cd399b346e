package record

import (
	"time"

	"github.com/xaxa-sql/xaxa/internal/sidecar/state/store"
	"github.com/xaxa-sql/xaxa/internal/template"
	"github.com/xaxa-sql/xaxa/learner"
)

// The fields of a batch are its events. Subjects and headings are each numbered from 0, as they come.
const (
	subjectEvent = iota + 1
	headingEvent
	lessonEvent // a lesson's own fields, and the two below
	resetEvent
	packedEvent // all of the batch's events, compressed with DEFLATE

	lessonSubject = 14
	lessonHeading = 15
)

// A Batch collects lessons and resets for other sidecars, in both formats. Its zero value is empty.
type Batch struct {
	events             message
	released           writer
	subjects, headings numbering
	templates          numbering // in released
}

type numbering map[string]int64

// number returns the key's number, and whether it has only now been given one.
func (n *numbering) number(key string) (number int64, isNew bool) {
	number, ok := (*n)[key]
	if ok {
		return number, false
	}
	if *n == nil {
		*n = numbering{}
	}
	number = int64(len(*n))
	(*n)[key] = number
	return number, true
}

// Payload returns what has been collected.
func (b *Batch) Payload() store.Payload { return store.Payload{Events: b.events, Released: b.released} }

// AddLesson adds a lesson in format 2. key is the subject's.
func (b *Batch) AddLesson(key string, s Subject, e Encoded, stamp Stamp, twin Twin) {
	subject, isNew := b.subjects.number(key)
	if isNew {
		nest(&b.events, subjectEvent, (*message).subject, s)
	}
	heading, isNew := b.headings.number(string(e.heading))
	if isNew {
		b.events.bytes(headingEvent, e.heading)
	}
	nest(&b.events, lessonEvent, func(m *message, body message) {
		m.int(lessonSubject, subject)
		m.int(lessonHeading, heading)
		*m = append(*m, body...)
		m.stamps(stamp, twin)
	}, e.body)
}

// AddReleased adds an observation in format 1. key is that of the scope's model of the template.
func (b *Batch) AddReleased(key string, s Scope, t Template, o learner.Observation, at time.Time, stamp Stamp) {
	number, isNew := b.templates.number(key)
	if isNew {
		b.released.int(templateEvent1)
		b.released.scope(s)
		b.released.template(t)
	}
	b.released.int(lessonEvent1)
	b.released.int(number)
	b.released.lesson(Lesson{Released: o, At: at, Stamp: stamp})
}

// AddReset adds a reset, in each format that can say it.
func (b *Batch) AddReset(r Reset) {
	nest(&b.events, resetEvent, (*message).reset, r)
	if r.Kind < RoleTarget {
		b.AddReleasedReset(r)
	}
}

// AddReleasedReset adds a reset that only sidecars of the first release will read.
func (b *Batch) AddReleasedReset(r Reset) {
	b.released.int(resetEvent1)
	b.released.reset(r)
}

// ReadBatch passes on a batch's lessons and resets, up to the first that is malformed. It reads
// format 1 only if there is nothing else, since the events say all that it does.
func ReadBatch(p store.Payload, onLesson func(Subject, Lesson), onReset func(Reset)) error {
	if len(p.Events) == 0 {
		return readBatch1(p.Released, onLesson, onReset)
	}
	events, err := unpack(p.Events)
	var (
		subjects []Subject
		headings []template.Lesson
	)
	for f := range (field{data: events, err: &err}).fields() {
		switch f.number {
		case subjectEvent:
			subjects = append(subjects, f.subject())
		case headingEvent:
			headings = append(headings, f.heading())
		case lessonEvent:
			subject, heading := f.references()
			if subject >= uint64(len(subjects)) || heading >= uint64(len(headings)) {
				return ErrMalformed
			}
			if l := f.lesson(headings[heading]); err == nil {
				onLesson(subjects[subject], l)
			}
		case resetEvent:
			if r := f.reset(); err == nil {
				onReset(r)
			}
		}
		if err != nil {
			break
		}
	}
	return err
}

// references returns the numbers of a lesson's subject and heading. A negative one comes back huge.
func (f field) references() (subject, heading uint64) {
	for f := range f.fields() {
		switch f.number {
		case lessonSubject:
			subject = uint64(f.int())
		case lessonHeading:
			heading = uint64(f.int())
		}
	}
	return subject, heading
}

// EncodePayload returns the record of a batch that waits for the shared store.
func EncodePayload(p store.Payload) []byte {
	var m message
	m.bytes(1, p.Events)
	m.bytes(2, p.Released)
	return m
}

// DecodePayload reads a record. The result is made of parts of data.
func DecodePayload(data []byte) (store.Payload, error) {
	return decode(data, func(f field) (p store.Payload) {
		for f := range f.fields() {
			switch f.number {
			case 1:
				p.Events = f.data
			case 2:
				p.Released = f.data
			}
		}
		return p
	})
}
