// Package spellings holds the test cases of the recognizer: queries as people, ORMs and BI tools
// write them, and near misses. They are model-written and model-labelled.
package spellings

import (
	_ "embed"
	"encoding/binary"
	"encoding/hex"
	"math"
	"regexp"
	"strconv"
	"strings"
	"time"
)

var (
	// Setup creates and fills the table that the cases run on. It needs PostGIS and contrib.
	//go:embed setup.sql
	Setup string
	//go:embed recognized.txt
	recognized string
	//go:embed refused.txt
	refused string
)

// Case is a query with placeholders for its center and radius.
type Case struct {
	Family string
	Line   int
	Metric string
	Axes   []string // the placeholders that make the center
	Radius float64  // one that suits the table
	Unit   string
	Text   string
}

// Miss is a query that must be refused, with a phrase from the reason.
type Miss struct{ Phrase, SQL string }

// entries calls visit for each line that is indented, with the header and the [family] above it.
func entries(file string, visit func(family, header, sql string, line int)) {
	var family, header string
	for i, line := range strings.Split(file, "\n") {
		switch {
		case line == "" || line[0] == '#':
		case line[0] == '[':
			family = strings.Trim(line, "[]")
		case line[0] != ' ':
			header = line
		default:
			visit(family, header, strings.ReplaceAll(strings.TrimSpace(line), "{newline}", "\n"), i+1)
		}
	}
}

// Recognized returns the queries that must be recognized.
func Recognized() (cases []Case) {
	entries(recognized, func(family, header, sql string, line int) {
		fields := append(strings.Fields(header), "")
		radius, _ := strconv.ParseFloat(fields[2], 64) // A radius of 0 fails the tests.
		cases = append(cases, Case{family, line, fields[0], strings.Split(fields[1], ","), radius, fields[3], whole(sql)})
	})
	return cases
}

// Refused returns the queries that must be refused.
func Refused() (misses []Miss) {
	entries(refused, func(_, header, sql string, _ int) {
		misses = append(misses, Miss{header, Case{Text: whole(sql)}.SQL(Here, 0.1)})
	})
	return misses
}

func whole(sql string) string {
	if strings.HasPrefix(sql, "WHERE ") {
		return "SELECT count(*) FROM incidents " + sql
	}
	return sql
}

// Name identifies a case in a test's output.
func (c Case) Name() string { return c.Family + "_" + strconv.Itoa(c.Line) }

// Place gives a value to each coordinate that a case may use. t and d are epoch seconds.
type Place map[string]float64

// Two places within the table's data.
var (
	Here  = Place{"x": 0.52, "y": 0.41, "z": 0.47, "n": 240, "lon": -87.631, "lat": 41.883, "t": 1710513000, "d": 1710460800}
	There = Place{"x": 0.375, "y": 0.6, "z": 0.55, "n": 205, "lon": -87.6625, "lat": 41.9, "t": 1710057600, "d": 1710806400}
)

// Center returns the case's center at a place.
func (c Case) Center(at Place) (center []float64) {
	for _, axis := range c.Axes {
		center = append(center, at[axis])
	}
	return center
}

var placeholder = regexp.MustCompile(`\{(wkb|[a-z]{1,3})([-+]?)(?:/(\d+))?(?:\|([^}]+))?\}`)

// SQL fills in the placeholders. {x} is a coordinate, {x-} and {x+} lie a radius to its sides, and
// {x+/2} half a radius. {r} is the radius, {r/60} a part of it, and {rr} its square. {t|layout} is
// a time in UTC, or in the layout's own offset of -05, and {wkb} is the point in hex.
func (c Case) SQL(at Place, radius float64) string {
	return placeholder.ReplaceAllStringFunc(c.Text, func(text string) string {
		m := placeholder.FindStringSubmatch(text)
		name, side, layout := m[1], m[2], m[4]
		divisor, _ := strconv.ParseFloat(m[3], 64)
		step := radius / max(divisor, 1)
		value := at[name] + map[string]float64{"-": -step, "+": step}[side]
		switch {
		case name == "wkb":
			point := binary.LittleEndian.AppendUint64([]byte{1, 1, 0, 0, 0x20, 0xe6, 0x10, 0, 0}, math.Float64bits(at["lon"]))
			return hex.EncodeToString(binary.LittleEndian.AppendUint64(point, math.Float64bits(at["lat"])))
		case name == "r":
			value = step
		case name == "rr":
			value = radius * radius
		case strings.Contains(layout, "-07"):
			return time.Unix(int64(value), 0).In(time.FixedZone("", -5*3600)).Format(layout)
		case layout != "":
			return time.Unix(int64(value), 0).UTC().Format(layout)
		}
		value, _ = strconv.ParseFloat(strconv.FormatFloat(value, 'g', 13, 64), 64)
		return strconv.FormatFloat(value, 'f', -1, 64)
	})
}
