package integration

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/xaxa-sql/xaxa/internal/testing/testbed"
)

// timeBuckets and numberBuckets are the keys of a GROUP BY, apart by " ; ". In them @ is the axis, and
// each word in capitals is drawn from bucketChoices.
var timeBuckets = []string{
	"@",
	"date_trunc('UNIT', @)",
	"date_trunc('UNIT', @, 'PLACE')",
	"date_trunc('UNIT', @ AT TIME ZONE 'PLACE')",
	"date_trunc('UNIT', @) AT TIME ZONE 'PLACE'",
	"date_trunc('UNIT', @::timestamptz AT TIME ZONE 'PLACE') AT TIME ZONE 'PLACE'",
	"date_trunc('UNIT', CAST(@ AS timestamp))::text",
	"(date_trunc('week', @ + interval '1 day') + interval '-1 day')::date",
	"date_trunc('day', @ - interval '6 hours')",
	"date_trunc('hour', @) + interval '15 minutes' * floor(extract(minute FROM @) / 15)",
	"extract(epoch FROM date_trunc('UNIT', @)) * 1000",
	"@::date",
	"(@ AT TIME ZONE 'PLACE')::date",
	"date_bin('SECONDS seconds', @, 'ORIGIN')",
	"date_bin('SECONDS seconds', @, timestamptz 'ORIGIN')",
	"time_bucket('SECONDS seconds', @)",
	"floor(extract(epoch FROM @) / SECONDS) * SECONDS",
	"floor((extract(epoch FROM @) + 1800) / SECONDS)",
	"(extract(epoch FROM @) / SECONDS)::bigint * SECONDS",
	"round(date_part('epoch', @) / SECONDS) * SECONDS",
	"to_timestamp(extract(epoch FROM @)::int / SECONDS * SECONDS)",
	"timestamp 'epoch' + ceil(extract(epoch FROM @) / SECONDS) * SECONDS * interval '1 second'",
	"to_char(@, 'FORMAT')",
	"to_char(date_trunc('UNIT', @), 'YYYY-MM-DD HH24:MI:SS')",
	"to_char(@, 'YYYYMMDD')::int",
	"extract(year FROM @) ; extract(month FROM @)::int",
	"extract(isoyear FROM @) ; date_part('week', @)",
	"@::date ; extract(hour FROM @)",
	"CAST(trunc(extract(year FROM @)) AS integer) * 10000 + extract(month FROM @) * 100 + extract(day FROM @)",
	"date_trunc('DAY', CAST(@ AS date)) + (-extract(dow FROM @) * interval '1 DAY')",
	"date_trunc('day', @ - interval '1 day' * ((11 + extract(dow FROM @)::integer) % 7))::date",
	"@::date - (extract(isodow FROM @)::int - 1)",
}

var numberBuckets = []string{
	"@", "floor(@ / WIDTH)", "floor((@ - 1) / WIDTH) * WIDTH + 1", "ceil(@::numeric / WIDTH) * WIDTH", "trunc(@ / WIDTH)", "@ / 5 * 5",
	"round(@::numeric / WIDTH)", "round(@)", "round(@::numeric, -1)", "@::numeric(6, 0)", "@::numeric - @::numeric % 4",
	"width_bucket(@, -2, 14, 8)", "width_bucket(@::float8, ARRAY[0, 2.5, 10]::float8[])",
}

var bucketChoices = [][]string{
	{"UNIT", "minute", "hour", "hour", "day", "day", "week", "month", "quarter"},
	{"PLACE", "UTC", "America/New_York", "Europe/Rome", "Asia/Kathmandu", "Australia/Lord_Howe", "America/Santiago", "America/Havana"},
	{"SECONDS", "600", "900", "3600", "5000", "86400"},
	{"ORIGIN", "2001-01-01", "2001-01-01 00:07:00", "2001-01-01 00:00:00+02"},
	{"FORMAT", "YYYY-MM-DD", "YYYY-MM-DD HH24:00:00", `YYYY-MM-DD"T"HH24:MI`, "Mon YYYY", "FMMonth FMDD, YYYY", `IYYY-"W"IW`, `YYYY "Q"Q`, "YYYY/DDD"},
	{"WIDTH", "2", "2.5", "0.5", "8"},
}

// groupWriter writes random grouped queries.
type groupWriter struct{ *rand.Rand }

func (w groupWriter) pick(choices ...string) string { return choices[w.IntN(len(choices))] }

// timeRange returns conditions on an axis around a change of the clocks, or none. They stay clear of the
// change itself, at which columns with and without a zone are ordered otherwise.
func (w groupWriter) timeRange(axis string) string {
	middle, _ := time.Parse(time.DateOnly, w.pick("2024-03-10", "2024-03-31", "2024-09-08", "2024-10-06", "2024-10-27", "2024-11-03"))
	layout := w.pick(time.DateTime, time.DateTime, time.RFC3339, time.DateOnly)
	if axis == "day" {
		layout = time.DateOnly
	}
	away := func() time.Duration { return time.Duration(24*60+15*w.IntN(60)) * time.Minute }
	from, to := middle.Add(-away()).Format(layout), middle.Add(away()).Format(layout)
	return w.pick(
		"true", fmt.Sprintf("%s >= '%s'", axis, from), fmt.Sprintf("%s BETWEEN '%s' AND '%s'", axis, from, to),
		fmt.Sprintf("%s >= '%s' AND %[1]s < '%[3]s'", axis, from, to), fmt.Sprintf("%s > '%s' AND %[1]s <= '%[3]s'", axis, from, to))
}

func (w groupWriter) keys(bucket, axis string) []string {
	bucket = strings.ReplaceAll(bucket, "@", axis)
	for _, choices := range bucketChoices {
		bucket = strings.ReplaceAll(bucket, choices[0], w.pick(choices[1:]...))
	}
	return strings.Split(bucket, " ; ")
}

func (w groupWriter) query(bucket, axis, where string) string {
	keys := append(w.keys(bucket, axis), strings.Fields(w.pick("", "", "", "", "kind", "flag", "mood flag"))...)
	groupBy := strings.Join(keys, ", ")
	switch w.IntN(10) {
	case 0:
		groupBy += ", stars" // It is not selected.
	case 1:
		groupBy = "ROLLUP (" + groupBy + ")"
	}
	measures := w.pick("sum(v)", "avg(v), count(v)", "avg(v), min(v), max(w)", "count(DISTINCT stars), round(avg(v), 1), sum(v)",
		"stddev(v), avg(v), count(v)", "sum(v) + sum(w), count(*) FILTER (WHERE mood = 'calm')")
	tail := w.pick("", "", "", "", " ORDER BY 1 LIMIT 5000", " HAVING count(*) > 0")
	if !strings.HasSuffix(groupBy, "stars") {
		tail = w.pick(tail, tail, tail, " HAVING count(*) > 1", " ORDER BY count(*) DESC LIMIT 7", " ORDER BY 1 OFFSET 2")
	}
	return fmt.Sprintf("SELECT %s, count(*), %s FROM events WHERE %s GROUP BY %s%s", strings.Join(keys, ", "), measures, where, groupBy, tail)
}

// Whatever is drawn from a grouped result is the answer of the plain query for it.
func TestGroupedResultsTeachOnlyWhatIsTrue(t *testing.T) {
	const rounds = 6
	db := testbed.NewDB(t)
	db.Exec(t, eventsSQL)
	o, w := newOracle(t, db), groupWriter{rand.New(rand.NewPCG(12, 3))}
	var observations, covered, uncovered int
	for _, bucket := range slices.Concat(timeBuckets, numberBuckets) {
		axis := map[bool]string{true: "at", false: "x"}[slices.Contains(timeBuckets, bucket)]
		o.set("UTC", "ISO", false)
		keys := strings.Join(w.keys(bucket, axis), ", ")
		where := map[string]string{"at": "at > '2024-01-01'", "x": "x > -20"}[axis]
		assert.Equal(t, "cells covered total", taught(o.teach("SELECT "+keys+", count(*) FROM events WHERE "+where+" GROUP BY "+keys)), o.String())
		for range rounds {
			o.set(w.pick(bucketChoices[1][1:]...), w.pick("ISO, MDY", "ISO, DMY", "SQL, DMY", "SQL, MDY", "Postgres, DMY", "German, MDY"), w.IntN(3) == 0)
			axis := w.pick("at", "at", "at", "ts", "ts", "day")
			where := w.timeRange(axis)
			if !slices.Contains(timeBuckets, bucket) || bucket == "@" && w.IntN(2) == 0 {
				axis = w.pick("x", "n", "price")
				where = strings.ReplaceAll(w.pick("@ BETWEEN -3 AND 12.5", "@ >= 0 AND @ < 10", "@ > 1"), "@", axis)
			} else if axis == "day" && (strings.Contains(bucket, "(hour") || strings.Contains(bucket, "(minute")) {
				continue // A date has no such field.
			}
			sql := w.query(bucket, axis, where)
			if _, err := o.recognize(sql); err != nil && (where == "true" || strings.Contains(sql, "ROLLUP")) {
				continue
			}
			for _, l := range o.teach(sql) {
				observations += len(l.Observations)
				if l.Cells.Covered != nil {
					covered++
				} else if len(l.Cells.List) > 0 {
					uncovered++
				}
			}
		}
	}
	assert.Greater(t, min(observations, covered, 2*uncovered), 100, "%d observations, %d covered, %d not", observations, covered, uncovered)
}
