package record

import (
	"maps"
	"slices"

	"github.com/xaxa-sql/xaxa/internal/sidecar/state/store"
	"github.com/xaxa-sql/xaxa/internal/template"
	"github.com/xaxa-sql/xaxa/learner"
)

// The keys of a format 1 file begin with one of these.
const (
	modelPrefix1  = "m"
	resetPrefix1  = "r"
	outboxPrefix1 = "o"
	cursorKey1    = "c"
)

// A format 1 batch is a run of events, each of which starts with one of these.
const (
	templateEvent1 = iota // scope and template; they are numbered from 0 within the batch
	lessonEvent1          // the template's number, and a lesson
	resetEvent1
)

// Upgrade replaces the format 1 records among a state file's with ones of format 2. It leaves out
// those that are malformed, and then returns an error.
func Upgrade(records map[string][]byte) (err error) {
	for _, old := range slices.Collect(maps.Keys(records)) {
		r := reader{data: records[old]}
		key, data := r.upgrade(old)
		if key == old {
			continue
		}
		delete(records, old)
		if r.err == nil {
			records[key] = data
		} else {
			err = r.err
		}
	}
	return err
}

// upgrade returns a record in format 2. If it is not of format 1, the key comes back as it is.
func (r *reader) upgrade(key string) (string, []byte) {
	switch key[:1] {
	case modelPrefix1:
		return ModelPrefix + key[1:], r.model()
	case resetPrefix1:
		reset := r.reset()
		return reset.Key(), reset.Encode()
	case outboxPrefix1:
		return OutboxPrefix + key[1:], EncodePayload(store.Payload{Released: r.data})
	case cursorKey1:
		return CursorKey, EncodeCursor(store.Cursor{Log: r.text(), Position: r.int(), Written: r.int(), Released: true})
	}
	return key, nil
}

func (r *reader) model() []byte {
	s := r.subject()
	data := Model{Subject: s, Owner: s.Scope, History: r.history(), Bytes: int(r.int()), Snapshot: r.bytes()}.Encode()
	var lessons Appender
	for r.more() {
		l := r.lesson()
		data = lessons.Append(data, l.Encode(), l.Stamp)
	}
	return data
}

func readBatch1(data []byte, onLesson func(Subject, Lesson), onReset func(Reset)) error {
	var subjects []Subject
	r := reader{data: data}
	for r.more() {
		switch r.int() {
		case templateEvent1:
			subjects = append(subjects, r.subject())
		case lessonEvent1:
			number, l := r.int(), r.lesson()
			if r.err != nil || number < 0 || number >= int64(len(subjects)) {
				return ErrMalformed
			}
			onLesson(subjects[number], l)
		case resetEvent1:
			if reset := r.reset(); r.err == nil {
				onReset(reset)
			}
		default:
			return ErrMalformed
		}
	}
	return r.err
}

func (w *writer) scope(s Scope) {
	w.text(s.Database)
	w.text(s.Key)
}

func (r *reader) scope() Scope { return Scope{Database: r.text(), Key: r.text()} }

func (w *writer) template(t Template) {
	w.text(t.Text)
	w.text(string(t.Space.Metric))
	w.int(int64(t.Space.Dims))
	w.float(t.Space.PerRadian)
	writeList(w, t.Space.Aspect, w.float)
	writeList(w, t.Kinds, func(k learner.Kind) { w.text(string(k)) })
	writeList(w, t.Tables, func(t template.Table) {
		w.text(t.Schema)
		w.text(t.Name)
	})
}

// subject reads a scope and a template.
func (r *reader) subject() Subject {
	return Subject{Scope: r.scope(), Released: &Template{
		Text:   r.text(),
		Space:  learner.Space{Metric: learner.Metric(r.text()), Dims: int(r.int()), PerRadian: r.float(), Aspect: readList(r, r.float)},
		Kinds:  readList(r, func() learner.Kind { return learner.Kind(r.text()) }),
		Tables: readList(r, func() template.Table { return template.Table{Schema: r.text(), Name: r.text()} }),
	}}
}

func (r *reader) stamp() Stamp { return Stamp{Origin: r.int(), Serial: r.int()} }

func (r *reader) history() History {
	return History{Learned: r.int(), Oldest: r.time(), Newest: r.time(), Used: r.time(), Seen: readList(r, r.stamp)}
}

func (w *writer) lesson(l Lesson) {
	writeList(w, l.Released.Center, w.float)
	w.float(l.Released.Radius)
	writeList(w, l.Released.Values, w.float)
	w.time(l.At)
	w.int(l.Stamp.Origin)
	w.int(l.Stamp.Serial)
	w.bool(l.Hurry)
}

func (r *reader) lesson() Lesson {
	return Lesson{
		Released: learner.Observation{Center: readList(r, r.float), Radius: r.float(), Values: readList(r, r.float)},
		At:       r.time(),
		Stamp:    r.stamp(),
		Hurry:    r.bool(),
	}
}

func (w *writer) reset(r Reset) {
	w.int(int64(r.Kind))
	w.scope(r.Scope)
	w.text(r.Schema)
	w.text(r.Name)
	w.time(r.At)
}

func (r *reader) reset() Reset {
	return Reset{Target{Kind: TargetKind(r.int()), Scope: r.scope(), Schema: r.text(), Name: r.text()}, r.time()}
}
