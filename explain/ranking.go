package explain

import (
	"fmt"
	"math"

	"github.com/xaxa-sql/xaxa/learner"
)

// ranking is a picture's list of groups or places, each with its value and interval on one scale.
type ranking struct {
	Title, Note string
	NoteY       pixel
	Bars        bool // the values are amounts, drawn from zero; others are dots
	Rows        []rankingRow
}

type rankingRow struct {
	Y, At                           pixel
	Label, Name, Colour, Value, Tip string
	Known, Guessed                  bool
	Bar                             box
	Whisker                         string // the interval, as an SVG path
}

// entry is one thing to rank.
type entry struct {
	label, name, colour, value string
	point                      learner.Point
}

// mostEntries is how many fit beside a chart.
const mostEntries = 10

// The layout of a ranking, in pixels.
const (
	rankingLeft, rankingWidth = 30, 276
	rankingTop, rankingStep   = 40, 31
)

func (r *reading) rank(title string, entries []entry, note string) *ranking {
	k := &ranking{Title: title, Note: note, NoteY: pixel(rankingTop + rankingStep*len(entries)), Bars: r.additive() || r.Distinct}
	low, high := math.Inf(1), math.Inf(-1)
	if k.Bars {
		low, high = 0, 0
	}
	for _, e := range entries {
		if finite(e.point.High - e.point.Low) {
			low, high = min(low, e.point.Low), max(high, e.point.High)
		}
	}
	x := func(value float64) pixel {
		return rankingLeft + rankingWidth*pixel(zeroIfNaN((value-low)/(high-low)))
	}
	for i, e := range entries {
		p := e.point
		row := rankingRow{
			Y: pixel(rankingTop + rankingStep*i), At: x(p.Estimate), Label: e.label, Colour: e.colour, Value: e.value, Tip: e.name,
			Known: finite(p.High - p.Low), Guessed: p.Extrapolated,
			Bar: box{X: min(x(0), x(p.Estimate)), Width: max(x(0), x(p.Estimate)) - min(x(0), x(p.Estimate))},
		}
		if row.Known && row.Guessed {
			row.Value = "guess " + row.Value
		}
		row.Name = r.clip(e.name, max(rankingWidth/letterWidth-r.measure(row.Value), 2))
		if row.Known && p.Low < p.High {
			row.Whisker = fmt.Sprintf("M%[1]v,6v6m0,-3H%[2]vm0,-3v6", x(p.Low), x(p.High))
			row.Tip += ": 90% interval " + r.interval(p)
		}
		k.Rows = append(k.Rows, row)
	}
	return k
}
