package demo

import (
	"fmt"
	"math"
	"math/rand/v2"
	"time"
)

// calls is the paper's second scenario: which window gives the highest average? Its times have no
// zone, so they are the database's local time.
var calls = scenario{
	table:    table{name: "calls", columns: "started timestamptz NOT NULL, minutes float8 NOT NULL", indexed: "started", row: callRow},
	question: "Which window around Friday 14:00 has the longest calls?",
	random:   randomCallQuery,
	shown:    callQuery(friday+14, 8),
	truth:    "SELECT avg(minutes) FROM calls WHERE abs(extract(epoch FROM started - '" + clock(friday+14) + "')) <= radius",
	radii:    []float64{1 * 3600, 2 * 3600, 4 * 3600, 6 * 3600, 8 * 3600},
	unit:     "hours", unitSize: 3600, decimals: 2,
}

// Times are in hours since the start of the week.
const (
	friday    = 4 * 24
	weekHours = 7 * 24

	// During an outage, callers wait.
	outageFrom, outageTo = friday + 16, friday + 18
)

func at(hours float64) time.Time {
	return time.Date(2025, time.June, 2, 0, 0, 0, 0, time.UTC).Add(time.Duration(hours * float64(time.Hour)))
}

func clock(hours float64) string { return at(hours).Round(time.Minute).Format("2006-01-02 15:04") }

// daily is a wave from 0 to 1, with its crest at an hour of each day.
func daily(hours, crest float64) float64 { return (1 + math.Cos((hours-crest)*math.Pi/12)) / 2 }

func callRow(random *rand.Rand) string {
	for {
		hours := weekHours * random.Float64()
		if random.Float64() > 0.15+0.85*daily(hours, 14) { // Few people call at night.
			continue
		}
		mean := 3 + 1.5*daily(hours, 21)
		if outageFrom <= hours && hours < outageTo {
			mean += 9
		}
		return fmt.Sprintf("%s\t%.2f", at(hours).Format(time.DateTime), mean*(random.ExpFloat64()+random.ExpFloat64())/2)
	}
}

func callQuery(center, radius float64) string {
	return fmt.Sprintf("SELECT avg(minutes) FROM calls\n  WHERE started BETWEEN '%s' AND '%s'", clock(center-radius), clock(center+radius))
}

// randomCallQuery looks mostly at Friday.
func randomCallQuery(random *rand.Rand) string {
	center := friday + 15 + 3*random.NormFloat64()
	if random.IntN(4) == 0 {
		center = weekHours * random.Float64()
	}
	return callQuery(center, 0.25+10*random.Float64())
}
