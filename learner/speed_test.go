package learner_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/xaxa-sql/xaxa/internal/template"
	"github.com/xaxa-sql/xaxa/learner"
)

// BenchmarkRowModel times a curve, one value and one lesson, for regions of one shape and of several.
func BenchmarkRowModel(b *testing.B) {
	for _, c := range []struct {
		name  string
		axes  template.Axes
		query func(w *town) query
	}{
		{"discs", mapAxes, func(w *town) query { return w.ball(disc) }},
		{"ranges", timeAxes, func(w *town) query {
			return func() template.Region { return rangeOf(w.between(0, 90)*day, w.between(100, 200)*day, halfOpen) }
		}},
		{"boxes", mapAxes, func(w *town) query { return w.box }},
		{"windows", windowAxes, func(w *town) query { return during(w.ball(meters), w.days(halfOpen)) }},
	} {
		w := newTown(1, c.axes)
		w.events = w.events[:1000]
		next, measures := c.query(w), []template.Measure{countRows, avgV}
		m := newRowModel(b, c.axes)
		for range 2000 {
			r := next()
			require.NoError(b, m.Learn(lessonOf(r, measures, w.answers(r, measures)...), w.time(), true))
		}
		b.Run(c.name+"/explain", func(b *testing.B) {
			for b.Loop() {
				_, _ = m.Explain(learner.Question{Region: next(), Measures: measures})
			}
		})
		b.Run(c.name+"/estimate", func(b *testing.B) {
			for b.Loop() {
				_, _ = m.Estimate(learner.Question{Region: next(), Measures: measures})
			}
		})
		b.Run(c.name+"/learn", func(b *testing.B) {
			for b.Loop() {
				w.ask(b, m, next(), measures...)
			}
		})
	}
}
