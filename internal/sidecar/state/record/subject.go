package record

import (
	"github.com/xaxa-sql/xaxa/internal/template"
	"github.com/xaxa-sql/xaxa/learner"
)

func (m *message) subject(s Subject) {
	nest(m, 1, (*message).scope, s.Scope)
	nest(m, 2, (*message).reader, s.Reader)
	nest(m, 3, (*message).source, s.Source)
	nest(m, 4, (*message).axes, s.Axes)
	if s.Released != nil {
		nest(m, 5, (*message).template, *s.Released)
	}
}

func (f field) subject() (s Subject) {
	for f := range f.fields() {
		switch f.number {
		case 1:
			s.Scope = f.scope()
		case 2:
			s.Reader = f.reader()
		case 3:
			s.Source = f.source()
		case 4:
			s.Axes = f.axes()
		case 5:
			s.Released = new(f.template())
		}
	}
	return s
}

func (m *message) scope(s Scope) {
	m.text(1, s.Database)
	m.text(2, s.Key)
}

func (f field) scope() (s Scope) {
	for f := range f.fields() {
		switch f.number {
		case 1:
			s.Database = f.text()
		case 2:
			s.Key = f.text()
		}
	}
	return s
}

func (m *message) reader(r Reader) {
	m.texts(1, r.Roles)
	m.texts(2, r.Schemas)
	m.bool(3, r.Unordered)
}

func (f field) reader() (r Reader) {
	for f := range f.fields() {
		switch f.number {
		case 1:
			r.Roles = append(r.Roles, f.text())
		case 2:
			r.Schemas = append(r.Schemas, f.text())
		case 3:
			r.Unordered = f.bool()
		}
	}
	return r
}

func (m *message) source(s template.Source) {
	m.text(1, s.From)
	nest(m, 2, (*message).condition, s.Conditions...)
	m.text(3, s.Settings)
	nest(m, 4, (*message).table, s.Tables...)
}

func (f field) source() (s template.Source) {
	for f := range f.fields() {
		switch f.number {
		case 1:
			s.From = f.text()
		case 2:
			s.Conditions = append(s.Conditions, f.condition())
		case 3:
			s.Settings = f.text()
		case 4:
			s.Tables = append(s.Tables, f.table())
		}
	}
	return s
}

func (m *message) condition(c template.Condition) {
	m.text(1, c.Text)
	m.text(2, c.Key)
	m.text(3, c.Value)
	m.bool(4, c.Null)
	m.text(5, c.Settings)
}

func (f field) condition() (c template.Condition) {
	for f := range f.fields() {
		switch f.number {
		case 1:
			c.Text = f.text()
		case 2:
			c.Key = f.text()
		case 3:
			c.Value = f.text()
		case 4:
			c.Null = f.bool()
		case 5:
			c.Settings = f.text()
		}
	}
	return c
}

func (m *message) table(t template.Table) {
	m.text(1, t.Schema)
	m.text(2, t.Name)
}

func (f field) table() (t template.Table) {
	for f := range f.fields() {
		switch f.number {
		case 1:
			t.Schema = f.text()
		case 2:
			t.Name = f.text()
		}
	}
	return t
}

func (m *message) axes(a template.Axes) {
	m.text(1, a.Place)
	m.int(2, int64(a.Dims))
	m.bool(3, a.Time)
	m.text(4, a.Window)
}

func (f field) axes() (a template.Axes) {
	for f := range f.fields() {
		switch f.number {
		case 1:
			a.Place = f.text()
		case 2:
			a.Dims = int(f.int())
		case 3:
			a.Time = f.bool()
		case 4:
			a.Window = f.text()
		}
	}
	return a
}

func (m *message) template(t Template) {
	m.text(1, t.Text)
	m.text(2, string(t.Space.Metric))
	m.int(3, int64(t.Space.Dims))
	m.float(4, t.Space.PerRadian)
	m.floats(5, t.Space.Aspect)
	nest(m, 6, (*message).kind, t.Kinds...)
	nest(m, 7, (*message).table, t.Tables...)
}

func (f field) template() (t Template) {
	for f := range f.fields() {
		switch f.number {
		case 1:
			t.Text = f.text()
		case 2:
			t.Space.Metric = learner.Metric(f.text())
		case 3:
			t.Space.Dims = int(f.int())
		case 4:
			t.Space.PerRadian = f.float()
		case 5:
			t.Space.Aspect = f.floats()
		case 6:
			t.Kinds = append(t.Kinds, f.kind())
		case 7:
			t.Tables = append(t.Tables, f.table())
		}
	}
	return t
}

func (m *message) kind(k learner.Kind) { *m = append(*m, k...) }
func (f field) kind() learner.Kind     { return learner.Kind(f.data) }
