package record

import (
	"github.com/xaxa-sql/xaxa/internal/template"
	"github.com/xaxa-sql/xaxa/learner"
)

// An Encoded lesson is in two parts, since a model's lessons mostly have the same heading, and it is
// then written once. It leaves out the stamp and the twin, which are given later.
type Encoded struct {
	heading message // text and measures
	body    message
}

// Encode encodes a lesson, for a journal and a batch alike.
func (l Lesson) Encode() (e Encoded) {
	e.heading.heading(l.Rows)
	e.body.time(1, l.At)
	e.body.bool(2, l.Hurry)
	nest(&e.body, 3, (*message).observation, l.Rows.Observations...)
	nest(&e.body, 4, (*message).cells, l.Rows.Cells)
	e.body.bool(5, l.Rows.Group)
	if l.Released.Center != nil {
		nest(&e.body, 6, (*message).released, l.Released)
	}
	return e
}

// Bytes returns the size of the encoding.
func (e Encoded) Bytes() int { return len(e.heading) + len(e.body) }

// stamps completes the body of a lesson.
func (m *message) stamps(stamp Stamp, twin Twin) {
	nest(m, 7, (*message).stamp, stamp)
	if twin.ID != "" {
		nest(m, 8, (*message).twin, twin)
	}
}

func (f field) lesson(heading template.Lesson) Lesson {
	l := Lesson{Rows: heading}
	for f := range f.fields() {
		switch f.number {
		case 1:
			l.At = f.time()
		case 2:
			l.Hurry = f.bool()
		case 3:
			l.Rows.Observations = append(l.Rows.Observations, f.observation())
		case 4:
			l.Rows.Cells = f.cells()
		case 5:
			l.Rows.Group = f.bool()
		case 6:
			l.Released = f.released()
		case 7:
			l.Stamp = f.stamp()
		case 8:
			l.Twin = f.twin()
		}
	}
	return l
}

func (m *message) heading(l template.Lesson) {
	m.text(1, l.Text)
	nest(m, 2, (*message).measure, l.Measures...)
}

func (f field) heading() (l template.Lesson) {
	for f := range f.fields() {
		switch f.number {
		case 1:
			l.Text = f.text()
		case 2:
			l.Measures = append(l.Measures, f.measure())
		}
	}
	return l
}

func (m *message) measure(x template.Measure) {
	m.text(1, x.Text)
	m.text(2, string(x.Kind))
	m.text(3, x.Function)
	m.text(4, x.Argument)
	m.bool(5, x.Distinct)
}

func (f field) measure() (x template.Measure) {
	for f := range f.fields() {
		switch f.number {
		case 1:
			x.Text = f.text()
		case 2:
			x.Kind = template.Kind(f.text())
		case 3:
			x.Function = f.text()
		case 4:
			x.Argument = f.text()
		case 5:
			x.Distinct = f.bool()
		}
	}
	return x
}

func (m *message) released(o learner.Observation) {
	m.floats(1, o.Center)
	m.float(2, o.Radius)
	m.floats(3, o.Values)
}

func (f field) released() (o learner.Observation) {
	for f := range f.fields() {
		switch f.number {
		case 1:
			o.Center = f.floats()
		case 2:
			o.Radius = f.float()
		case 3:
			o.Values = f.floats()
		}
	}
	return o
}

func (m *message) stamp(s Stamp) {
	m.int(1, s.Origin)
	m.int(2, s.Serial)
}

func (f field) stamp() (s Stamp) {
	for f := range f.fields() {
		switch f.number {
		case 1:
			s.Origin = f.int()
		case 2:
			s.Serial = f.int()
		}
	}
	return s
}

func (m *message) twin(t Twin) {
	m.text(1, t.ID)
	nest(m, 2, (*message).stamp, t.Stamp)
}

func (f field) twin() (t Twin) {
	for f := range f.fields() {
		switch f.number {
		case 1:
			t.ID = f.text()
		case 2:
			t.Stamp = f.stamp()
		}
	}
	return t
}
