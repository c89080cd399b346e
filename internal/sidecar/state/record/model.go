package record

import (
	"errors"

	"github.com/xaxa-sql/xaxa/internal/template"
)

// The fields of a model's record. Headings and lessons are appended to the others.
const (
	modelSubject = iota + 1
	modelOwner
	modelHistory
	modelAlias
	modelBytes
	modelSnapshot
	modelHeading // of the lessons that follow
	modelLesson
)

// ErrUnfamiliar says that a record is of a kind of model that only a later build knows.
var ErrUnfamiliar = errors.New("the record is of an unknown kind of model")

// A Model is a model as the state file has it: a snapshot, and the lessons since.
type Model struct {
	Subject  Subject
	Owner    Scope // who may see it; only a format 1 model's can differ from the subject's scope
	History  History
	Aliases  []Alias
	Bytes    int    // its size in memory
	Snapshot []byte // as the learner encodes it
	Unknown  []byte // fields that a later build wrote, to be written back

	// DecodeModel sets these, and History then includes the lessons.
	Lessons     []Lesson
	LessonBytes int
}

// Encode returns the record, without lessons.
func (r Model) Encode() []byte {
	var m message
	nest(&m, modelSubject, (*message).subject, r.Subject)
	nest(&m, modelOwner, (*message).scope, r.Owner)
	nest(&m, modelHistory, (*message).history, r.History)
	nest(&m, modelAlias, (*message).alias, r.Aliases...)
	m.int(modelBytes, int64(r.Bytes))
	m = append(m, r.Unknown...)
	m.bytes(modelSnapshot, r.Snapshot)
	return m
}

// An Appender encodes the lessons that follow a model's snapshot.
type Appender struct{ heading string }

// Append adds a lesson to data, which must reach the record after all that this Appender gave before.
func (a *Appender) Append(data []byte, e Encoded, stamp Stamp) []byte {
	m := message(data)
	if a.heading != string(e.heading) || a.heading == "" {
		a.heading = string(e.heading)
		m.bytes(modelHeading, e.heading)
	}
	nest(&m, modelLesson, func(m *message, body message) {
		*m = append(*m, body...)
		m.stamps(stamp, Twin{})
	}, e.body)
	return m
}

// DecodeModel reads a record. The snapshot is a part of data, not a copy.
func DecodeModel(data []byte) (Model, error) {
	r, err := decode(data, field.model)
	switch {
	case err != nil:
		return r, err
	case r.Subject.Released == nil && r.Subject.Axes == (template.Axes{}):
		return r, ErrUnfamiliar
	case len(r.Snapshot) == 0:
		return r, ErrMalformed
	}
	for _, l := range r.Lessons {
		r.History.Add(l)
	}
	if r.History.Newest.After(r.History.Used) {
		r.History.Used = r.History.Newest
	}
	return r, nil
}

func (f field) model() (r Model) {
	var heading template.Lesson
	for f := range f.fields() {
		switch f.number {
		case modelSubject:
			r.Subject = f.subject()
		case modelOwner:
			r.Owner = f.scope()
		case modelHistory:
			r.History = f.history()
		case modelAlias:
			r.Aliases = append(r.Aliases, f.alias())
		case modelBytes:
			r.Bytes = int(f.int())
		case modelSnapshot:
			r.Snapshot = f.data
		case modelHeading:
			heading = f.heading()
		case modelLesson:
			r.Lessons, r.LessonBytes = append(r.Lessons, f.lesson(heading)), r.LessonBytes+len(f.whole)
		default:
			r.Unknown = append(r.Unknown, f.whole...)
		}
	}
	return r
}

func (m *message) history(h History) {
	m.int(1, h.Learned)
	m.time(2, h.Oldest)
	m.time(3, h.Newest)
	m.time(4, h.Used)
	nest(m, 5, (*message).stamp, h.Seen...)
	m.text(6, h.Text)
	m.bool(7, h.Group)
}

func (f field) history() (h History) {
	for f := range f.fields() {
		switch f.number {
		case 1:
			h.Learned = f.int()
		case 2:
			h.Oldest = f.time()
		case 3:
			h.Newest = f.time()
		case 4:
			h.Used = f.time()
		case 5:
			h.Seen = append(h.Seen, f.stamp())
		case 6:
			h.Text = f.text()
		case 7:
			h.Group = f.bool()
		}
	}
	return h
}

func (m *message) alias(a Alias) {
	nest(m, 1, (*message).scope, a.Scope)
	m.text(2, a.ID)
	nest(m, 3, (*message).stamp, a.Adopted...)
}

func (f field) alias() (a Alias) {
	for f := range f.fields() {
		switch f.number {
		case 1:
			a.Scope = f.scope()
		case 2:
			a.ID = f.text()
		case 3:
			a.Adopted = append(a.Adopted, f.stamp())
		}
	}
	return a
}
