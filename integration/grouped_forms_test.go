package integration

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/xaxa-sql/xaxa/internal/template"
	"github.com/xaxa-sql/xaxa/internal/testing/testbed"
	"github.com/xaxa-sql/xaxa/sqlparse"
)

const (
	inMarch = "at >= '2024-03-09 06:00' AND at < '2024-03-12'"
	hours   = "generate_series(timestamptz '2024-03-09 06:00', '2024-03-11 23:00', interval '1 hour')"
	byHour  = "SELECT date_trunc('hour', at) AS h, count(*) AS n, avg(v) AS mean FROM events WHERE " + inMarch + " GROUP BY 1"
	byKind  = "SELECT kind, count(*) AS n, max(v) AS top FROM events WHERE " + inMarch + " GROUP BY 1"
	inView  = "lon BETWEEN 9.03 AND 9.17 AND lat BETWEEN 45.02 AND 45.16"
)

// taught sums up some lessons: the ungrouped ones by what they have, and the groups by their number.
func taught(lessons []template.Lesson) string {
	var words []string
	groups := map[string]bool{}
	for _, l := range lessons {
		if l.Group {
			groups[l.Source.Text()] = true
			continue
		}
		for word, has := range map[string]bool{
			"total": len(l.Observations) == 1, "windows": len(l.Observations) > 1, "cells": len(l.Cells.List) > 1, "covered": l.Cells.Covered != nil,
		} {
			if has {
				words = append(words, word)
			}
		}
	}
	if slices.Sort(words); len(groups) > 0 {
		words = append(words, fmt.Sprint(len(groups), " groups"))
	}
	return strings.Join(words, " ")
}

func TestWhatToolsWrapAroundGroups(t *testing.T) {
	db := testbed.PostGIS.NewDB(t)
	db.Exec(t, eventsSQL+`CREATE EXTENSION postgis; ALTER TABLE events ADD geom geometry; UPDATE events SET geom = ST_Point(lon, lat, 4326);
		CREATE TABLE older AS SELECT * FROM events WHERE id % 2 = 0`)
	const all = "cells covered total"
	forms := [][2]string{
		{all, "SELECT * FROM (" + byHour + ") q ORDER BY 1 DESC"},
		{all, "WITH q AS (" + byHour + ") SELECT DISTINCT extract(epoch FROM h) * 1000 AS time, n FROM q"},
		{all, "SELECT h, n FROM (" + byHour + ") q WHERE h >= '2024-03-10'"},
		{all, "SELECT h::date, sum(n) FROM (" + byHour + ") q GROUP BY 1"},
		{"cells covered", "SELECT h, avg(mean) FROM (" + byHour + ") virtual_table GROUP BY h LIMIT 1000"},
		{all, "SELECT h, n, sum(n) OVER (ORDER BY h) FROM (" + byHour + ") q"},
		{all, "SELECT date(at) AS d, array_agg(id), max(at), sum(v) FROM events WHERE " + inMarch + " GROUP BY d"},
		{all, "SELECT to_timestamp(epoch / 3600 * 3600), count(*) FROM events WHERE epoch BETWEEN 1709960000 AND 1710200000 GROUP BY 1"},
		{all, "SELECT date_trunc('day', at), count(*) FILTER (WHERE " + inMarch + ") FROM events GROUP BY 1"},
		{all, "SELECT substr(at::text, 1, 10), count(*) FROM events WHERE " + inMarch + " GROUP BY 1"},
		{"cells", "SELECT * FROM (" + byHour + ") q WHERE n > 1"},
		{"cells total", "SELECT * FROM (SELECT at, sum(v) AS a0 FROM events WHERE " + inMarch + " GROUP BY at) q WHERE NOT a0 IS NULL LIMIT 1000001"},
		{"cells", "SELECT * FROM (" + byHour + " ORDER BY 1 LIMIT 30) q WHERE h > '2024-03-10'"},
		{"cells covered", "SELECT date_trunc('month', at), count(*) FROM events WHERE w > 0.5 GROUP BY 1"},
		{"cells covered", "SELECT day, count(*) FROM events GROUP BY day"},
		{"total", "SELECT count(*), sum(v) FROM events WHERE " + inMarch + " GROUP BY date_trunc('day', at), kind"},
		{"total", "SELECT sum(n), max(top) FROM (" + byKind + ") q"},
		{"total", "SELECT count(*) FROM (SELECT DISTINCT kind AS col1, flag AS col2 FROM events WHERE " + inMarch + ") subquery"},
		{"total", "SELECT count(*), string_agg(kind, ',') FROM events WHERE " + inMarch},

		{"total 4 groups", byKind},
		{"total 4 groups", "DECLARE c CURSOR FOR " + byKind + " ORDER BY 2 LIMIT 5"},
		{"2 groups", byKind + " ORDER BY 2 DESC LIMIT 2"},
		{"1 groups", "SELECT mood, count(*) FROM events WHERE " + inMarch + " AND mood IN (SELECT mood FROM events GROUP BY 1 ORDER BY sum(v) LIMIT 1) GROUP BY 1"},
		{"total 4 groups", "SELECT CAST(mood AS text), sum(1) FROM events WHERE " + inMarch + " GROUP BY 1 HAVING count(1) > 0"},
		{"total 4 groups", "SELECT 'star ' || stars || '!', count(*) FROM events WHERE " + inMarch + " GROUP BY stars"},
		{"total 2 groups", "SELECT mood, count(*), count(*) / (SELECT count(*) FROM older WHERE " + inMarch + ") FROM events WHERE " + inMarch + " GROUP BY 1"},
		{"total", "SELECT count(*) FROM (SELECT DISTINCT kind FROM events WHERE " + inMarch + ") subquery"},
		{"total 16 groups", "SELECT id, count(*) FROM events WHERE " + inMarch + " GROUP BY id"},
		{"total 3 groups", "SELECT left(kind, 20), count(*) FROM events WHERE kind IS NOT NULL AND " + inMarch + " GROUP BY kind"},
		{"total 2 groups", "SELECT mood, count(DISTINCT kind) FROM events WHERE " + inMarch + " GROUP BY ROLLUP (mood)"},
		{"total 6 groups", "SELECT kind, mood, grouping(kind, mood), count(*) FROM events WHERE " + inMarch + " GROUP BY GROUPING SETS (kind, mood)"},
		{all + " 2 groups", "SELECT date_trunc('day', at), mood, count(*) FROM events WHERE " + inMarch + " GROUP BY CUBE (1, 2)"},
		{"2 groups", "SELECT date_trunc('day', at), mood, count(*) FROM events JOIN (SELECT mood AS mood__, sum(v) AS mme_inner__ FROM events WHERE " +
			inMarch + " GROUP BY mood ORDER BY mme_inner__ DESC LIMIT 5) AS series_limit ON mood = mood__ WHERE " + inMarch + " GROUP BY 1, 2 LIMIT 10000"},

		{all, "SELECT slot, coalesce(n, 0), coalesce(mean, 0) FROM " + hours + " slot LEFT JOIN (" + byHour + ") q ON h = slot"},
		{all, "WITH s AS (SELECT " + hours + " AS h) SELECT h, n FROM s LEFT JOIN (" + byHour + ") q USING (h)"},
		{all, "SELECT slot, count(*), count(id) FROM " + hours + " slot LEFT JOIN events ON date_trunc('hour', at) = slot AND " + inMarch + " GROUP BY 1"},
		{all, "SELECT d::date, sum(v) FROM generate_series(date '2024-03-08', date '2024-03-13', '1 day') d LEFT JOIN events ON at::date = d::date AND " +
			inMarch + " GROUP BY 1"},
		{all, "SELECT slot, sum(v) FROM " + hours + " slot LEFT JOIN events ON date_trunc('hour', at) = slot AND " + inMarch + " GROUP BY 1"},
		{"cells covered", "SELECT slot, count(e.id) FROM " + hours + " slot LEFT JOIN events e ON at >= slot AND at < slot + interval '1 hour' GROUP BY 1"},
		{"cells covered", "SELECT slot, n FROM " + strings.Replace(hours, "11 23:00", "10 23:00", 1) + " slot LEFT JOIN (" + byHour + ") q ON h = slot"},
		{"cells", "SELECT slot, n FROM " + strings.Replace(hours, "1 hour", "2 hours", 1) + " slot LEFT JOIN (" + byHour + ") q ON h = slot"},
		{"", "SELECT slot, coalesce(n, 0) FROM " + strings.Replace(hours, "06:00", "06:10", 1) + " slot LEFT JOIN (" + byHour + ") q ON h = slot"},
		{"windows", "SELECT slot, sum(n) FROM " + hours + " slot LEFT JOIN (" + byHour + ") q ON h >= slot - interval '3 hours' AND h < slot GROUP BY 1"},

		{all, "SELECT round(lat::numeric, 2), round(lon::numeric, 2), count(*) FROM events WHERE " + inView + " GROUP BY 1, 2"},
		{all, "SELECT avg(lat), avg(lon), count(*) FROM events WHERE " + inView + " GROUP BY floor(lat / 0.02), floor(lon / 0.02)"},
		{all, "SELECT floor(lon * 100), floor(lat * 100), count(*) FROM events WHERE (lon - 9.1)^2 + (lat - 45.1)^2 < 0.0064 GROUP BY 1, 2"},
		{all, "SELECT floor(lon * 20), floor(lat * 20), count(*) FROM events WHERE " + inMarch + " GROUP BY 1, 2"},
		{all, "SELECT date_trunc('day', at), count(*) FROM events WHERE " + inView + " GROUP BY 1"},
		{"total windows", "SELECT date_trunc('month', at), count(*) FROM events WHERE (lon - 9.1)^2 + (lat - 45.1)^2 < 0.0064 GROUP BY 1"},
		{all, "SELECT date_trunc('day', at), count(*) FROM (SELECT at FROM events UNION ALL SELECT at FROM older) u WHERE " + inMarch + " GROUP BY 1"},
		{all, "SELECT date_trunc('day', at), sum(v) FROM (SELECT at, v FROM events WHERE " + inMarch + " UNION ALL SELECT at, w FROM older WHERE " +
			inMarch + ") u GROUP BY 1"},
	}
	for _, shown := range []string{
		"ST_SnapToGrid(geom, 0.02)", "ST_AsGeoJSON(ST_SnapToGrid(geom, 0.02))", "ST_X(ST_SnapToGrid(geom, 0.02)), ST_Y(ST_SnapToGrid(geom, 0.02))",
		"ST_AsText(ST_Centroid(ST_Collect(geom)))", "ST_X(ST_Centroid(ST_Collect(geom))), min(ST_Y(geom))",
	} {
		forms = append(forms, [2]string{all, "SELECT " + shown + ", count(*) FROM events WHERE ST_Intersects(geom, ST_MakeEnvelope(9.03, 45.02, 9.17, 45.16, 4326)) " +
			"GROUP BY ST_SnapToGrid(geom, 0.02)"})
	}
	o := newOracle(t, db)
	for _, binary := range []bool{false, true} {
		o.set(map[bool]string{false: "America/New_York", true: "UTC"}[binary], "ISO", binary)
		for _, form := range forms {
			assert.Equal(t, form[0], taught(o.teach(form[1])), o.String())
		}
	}
}

// A group teaches the source that the plain query for it has.
func TestGroupsAreTheSourcesOfPlainQueries(t *testing.T) {
	db := testbed.NewDB(t)
	db.Exec(t, eventsSQL)
	o := newOracle(t, db)
	const where = " FROM events WHERE mood IN ('calm', 'very cross') AND " + inMarch
	for key, conditions := range map[string][]string{
		"kind":                   {"kind = 'it''s'", "kind IS NULL", "kind = '5'"},
		"stars":                  {"stars = -1", "2 = stars"},
		"flag":                   {"flag", "flag = false"},
		"due":                    {"due = '2024-01-31'", "due = date '2024-02-01'"},
		"mood":                   {"mood = 'very cross'"},
		"owner":                  {"owner = 'cfcd2084-95d5-65ef-66e7-dff9f98764da'"},
		"code":                   {"code = '1'"},
		"mood::text":             {"mood::text = 'calm'", "mood = 'calm'"},
		"upper(kind)":            {"upper(kind) = 'THEFT'"},
		"extract(dow FROM at)":   {"extract(dow FROM at) = 0"},
		"round(w::numeric) / 2":  {"round(w::numeric) / 2 = 0.5"},
		"w > 0.5":                {"w > 0.5"},
		"coalesce(kind, 'none')": {"coalesce(kind, 'none') = 'none'"},
	} {
		for _, binary := range []bool{false, true} {
			o.set("Europe/Rome", "German", binary)
			var sources []string
			for _, l := range o.teach("SELECT " + key + ", count(*)" + where + " GROUP BY 1") {
				sources = append(sources, l.Source.Text())
			}
			for _, condition := range conditions {
				plain, err := o.recognize("SELECT count(*)" + where + " AND " + condition)
				require.NoError(t, err)
				assert.Contains(t, sources, plain.Structure.Source.Text(), o.String())
			}
		}
	}
}

func TestAMissingGroupIsEmptyOnlyIfNothingHidesIt(t *testing.T) {
	db := testbed.NewDB(t)
	db.Exec(t, eventsSQL)
	o := newOracle(t, db)
	o.set("UTC", "ISO", false)
	known := [][]template.Condition{{{Key: "stars", Value: "7"}}, {{Key: "stars", Value: "1"}}, {{Key: "stars", Value: "02"}}}
	const byStars = "SELECT stars, count(*) FROM events WHERE " + inMarch + " GROUP BY 1"
	assert.Equal(t, "total 5 groups", taught(o.teach(byStars, known...)))
	assert.Equal(t, "total 5 groups", taught(o.teach(byStars+" LIMIT 5", known...)))
	assert.Equal(t, "4 groups", taught(o.teach(byStars+" LIMIT 4", known...)))
	assert.Equal(t, "4 groups", taught(o.teach(byStars+" HAVING count(*) > 1", known...)))
	assert.Equal(t, "3 groups", taught(o.teach(byStars+" OFFSET 1", known...)))

	q, err := o.recognize(byStars)
	require.NoError(t, err)
	assert.Equal(t, "2 groups", taught(q.Lessons(sqlparse.Result{Rows: o.run(byStars, false).Rows[:2], Known: known})), "a portal left unfinished")
}

func TestTheLadderOfCategoriesTeachesEachGroup(t *testing.T) {
	db := testbed.NewDB(t)
	db.Exec(t, eventsSQL)
	o := newOracle(t, db)
	o.set("UTC", "ISO", false)
	for sql, want := range map[string]string{
		byHour: "windows", byKind + " HAVING count(*) > 60 LIMIT 1": "windows 4 groups",
		"SELECT at::date, mood, flag, sum(v) FROM events WHERE " + inMarch + " GROUP BY 1, 2, 3": "windows 11 groups",
	} {
		o.sql = sql
		q, err := o.recognize(sql)
		require.NoError(t, err)
		ladder, err := q.Ladder([]float64{q.Radius / 2, q.Radius, 2 * q.Radius})
		require.NoError(t, err)
		lessons := ladder.Teach(o.run(ladder.SQL, false))
		assert.Equal(t, want, taught(lessons), sql)
		assert.Equal(t, sql != byHour, ladder.Grouped())
		for _, l := range lessons {
			assert.Len(t, l.Observations, 3)
			o.check(l)
		}
	}
}

// A range on a truncated time, or on one that is computed from a number, cuts buckets as any other does.
func TestBucketsUnderRespelledRanges(t *testing.T) {
	db := testbed.NewDB(t)
	db.Exec(t, eventsSQL)
	o := newOracle(t, db)
	o.set("UTC", "ISO", false)
	for key, where := range map[string]string{
		"date_trunc('hour', at)":                    "at::date BETWEEN '2024-03-09' AND '2024-03-10'",
		"at::date":                                  "extract(epoch FROM at) BETWEEN 1709960000 AND 1710100000",
		"to_char(at, 'YYYY-MM')":                    "extract(year FROM at) = 2024",
		"date_trunc('day', to_timestamp(epoch))":    "to_timestamp(epoch) BETWEEN '2024-03-09 07:00' AND '2024-03-11 07:00'",
		"floor(extract(epoch FROM ts) / 600) * 600": "ts <@ tsrange('2024-03-09 07:05', '2024-03-10 07:05')",
	} {
		assert.Equal(t, "cells covered total", taught(o.teach("SELECT "+key+", count(*) FROM events WHERE "+where+" GROUP BY 1")), o.String())
	}
}
