package learner_test

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/xaxa-sql/xaxa/internal/template"
)

// Panels of "the last days" on a table that is loaded in batches, far faster than its mean rate.
func TestPanelOfTheLatestRowsFollowsBatches(t *testing.T) {
	for _, batch := range []int{3, 60} {
		for seed, ends := range []template.Ends{from, from, closed, closed} {
			t.Run(fmt.Sprint(batch, " rows, seed ", seed), func(t *testing.T) {
				t.Parallel()
				w := newTown(uint64(seed), timeAxes)
				w.now = 150 * day
				m, measures := newRowModel(t, timeAxes), []template.Measure{countRows, sumV, maxV}
				last := func(days float64) template.Region {
					if ends == from {
						return rangeOf(w.now-days*day, w.now+days*day, from)
					}
					return rangeOf(w.now-days*day, w.now, ends)
				}
				for i := range 30 {
					days := []float64{1, 7, 30, 90}[w.IntN(4)]
					r := last(days)
					w.ask(t, m, r, measures...)
					for k := 0; k < len(measures) && i >= 12; k++ {
						truth := w.answers(r, measures)[k]
						assert.InEpsilon(t, truth, w.point(t, m, last(days), measures[k]).Estimate, 0.002, "%s, query %d", measures[k].Text, i)
					}
					for range batch {
						w.events = append(w.events, event{at: w.now, v: 30 + float64(i)})
					}
				}
			})
		}
	}
}

func TestAnotherEndAllowsForRowsOnAnyRoundStep(t *testing.T) {
	numbers := template.Axes{Place: "price", Dims: 1}
	for name, c := range map[string]struct {
		axes template.Axes
		step float64
	}{"fives": {numbers, 5}, "halves": {numbers, 0.5}, "cents": {numbers, 0.01}, "hours": {timeAxes, 3600}, "quarters of an hour": {timeAxes, 900}} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			const values, rowsEach = 40, 500
			w := newTown(1, c.axes)
			between := func(low, high int, ends template.Ends) (r template.Region, rows float64) {
				in := template.Interval{Low: float64(low), High: float64(high), Ends: ends}
				for v := range values {
					if inInterval(float64(v), in) {
						rows += rowsEach
					}
				}
				return rangeOf(in.Low*c.step, in.High*c.step, ends), rows
			}
			m := newRowModel(t, c.axes)
			for range 40 {
				low := w.IntN(25)
				r, rows := between(low, low+2+w.IntN(12), halfOpen)
				assert.NoError(t, m.Learn(lessonOf(r, []template.Measure{countRows}, rows), w.time(), false))
			}
			for _, ends := range []template.Ends{closed, {template.Open, template.Open}} {
				r, truth := between(12, 20, ends)
				p := w.point(t, m, r, countRows)
				assert.True(t, p.Low <= truth && truth <= p.High, "%+v, %v", p, truth)
				assert.Less(t, p.High-p.Low, 0.4*truth, "%+v", p)
			}
		})
	}
}
