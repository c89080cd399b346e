package record

import "github.com/xaxa-sql/xaxa/internal/template"

func (m *message) observation(o template.Observation) {
	nest(m, 1, (*message).region, o.Region)
	m.floats(2, o.Values.Numbers)
	m.floats(3, o.Values.Slack)
}

func (f field) observation() (o template.Observation) {
	for f := range f.fields() {
		switch f.number {
		case 1:
			o.Region = f.region()
		case 2:
			o.Values.Numbers = f.floats()
		case 3:
			o.Values.Slack = f.floats()
		}
	}
	return o
}

func (m *message) region(r template.Region) {
	m.text(1, string(r.Metric))
	m.float(2, r.Power)
	m.float(3, r.PerRadian)
	m.float(4, r.Scale)
	m.floats(5, r.Aspect)
	nest(m, 6, (*message).ends, r.Ends...)
	m.text(7, r.Variant)
	m.floats(8, r.Center)
	m.float(9, r.Radius)
	if r.Window != nil {
		nest(m, 10, (*message).interval, *r.Window)
	}
}

func (f field) region() (r template.Region) {
	for f := range f.fields() {
		switch f.number {
		case 1:
			r.Metric = template.Metric(f.text())
		case 2:
			r.Power = f.float()
		case 3:
			r.PerRadian = f.float()
		case 4:
			r.Scale = f.float()
		case 5:
			r.Aspect = f.floats()
		case 6:
			r.Ends = append(r.Ends, f.ends())
		case 7:
			r.Variant = f.text()
		case 8:
			r.Center = f.floats()
		case 9:
			r.Radius = f.float()
		case 10:
			r.Window = new(f.interval())
		}
	}
	return r
}

func (m *message) ends(e template.Ends) {
	m.int(1, int64(e[0]))
	m.int(2, int64(e[1]))
}

func (f field) ends() (e template.Ends) {
	for f := range f.fields() {
		switch f.number {
		case 1:
			e[0] = template.End(f.int())
		case 2:
			e[1] = template.End(f.int())
		}
	}
	return e
}

func (m *message) interval(i template.Interval) {
	m.float(1, i.Low)
	m.float(2, i.High)
	nest(m, 3, (*message).ends, i.Ends)
}

func (f field) interval() (i template.Interval) {
	for f := range f.fields() {
		switch f.number {
		case 1:
			i.Low = f.float()
		case 2:
			i.High = f.float()
		case 3:
			i.Ends = f.ends()
		}
	}
	return i
}

func (m *message) cells(c template.Cells) {
	nest(m, 1, (*message).cell, c.List...)
	nest(m, 2, (*message).interval, c.Covered...)
	m.bool(3, c.Survey)
	m.bool(4, c.HalfPlaced)
}

func (f field) cells() (c template.Cells) {
	for f := range f.fields() {
		switch f.number {
		case 1:
			c.List = append(c.List, f.cell())
		case 2:
			c.Covered = append(c.Covered, f.interval())
		case 3:
			c.Survey = f.bool()
		case 4:
			c.HalfPlaced = f.bool()
		}
	}
	return c
}

func (m *message) cell(c template.Cell) {
	nest(m, 1, (*message).interval, c.Box...)
	m.floats(2, c.Values.Numbers)
	m.floats(3, c.Values.Slack)
	m.floats(4, c.Centroid)
}

func (f field) cell() (c template.Cell) {
	for f := range f.fields() {
		switch f.number {
		case 1:
			c.Box = append(c.Box, f.interval())
		case 2:
			c.Values.Numbers = f.floats()
		case 3:
			c.Values.Slack = f.floats()
		case 4:
			c.Centroid = f.floats()
		}
	}
	return c
}
