package region

import (
	"fmt"
	"math"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/jackc/pgx/v5/pgtype"

	"github.com/xaxa-sql/xaxa/internal/pg/datum"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/expr"
)

// A quoted bound takes its type from the axis, which may be text, money, or an integer such as
// 20240304; and what a range contains may be a range. This file spells other bounds for such axes.

// UntypedAxes returns the axes whose types decide how the bounds at another radius are spelled.
func (m *Match) UntypedAxes() []*expr.Expr {
	axes := slices.Clone(m.Region.untyped)
	for _, prefilter := range m.prefilters {
		axes = append(axes, prefilter.untyped...)
	}
	return axes
}

// IsUnordered reports whether the region's axis is text whose order is not that of the times it spells.
func (m *Match) IsUnordered() bool {
	return m.Region.stretch != nil && m.Region.at(m.Region.Radius) == nil
}

var (
	numberTypes   = []uint32{pgtype.Int2OID, pgtype.Int4OID, pgtype.Int8OID, pgtype.Float4OID, pgtype.Float8OID, pgtype.NumericOID}
	timeTypes     = []uint32{pgtype.DateOID, pgtype.TimestampOID, pgtype.TimestamptzOID}
	textTypes     = []uint32{pgtype.TextOID, pgtype.VarcharOID, pgtype.BPCharOID, pgtype.NameOID}
	discreteTypes = []uint32{
		pgtype.Int4rangeOID, pgtype.Int8rangeOID, pgtype.DaterangeOID,
		pgtype.Int4multirangeOID, pgtype.Int8multirangeOID, pgtype.DatemultirangeOID,
	}
)

// respelled returns the conditions for any stretch of a range's axis, if its axis is known to take neither
// plain numbers nor plain times. Otherwise it is nil.
func (rd *reader) respelled(low, high *bound) func(start, end float64) *expr.Expr {
	oid, plain := rd.types[rd.text(low.axis)], numberTypes
	if low.value.IsTime() {
		plain = timeTypes
	}
	if oid == 0 || low.via != nil || high.via != nil || slices.Contains(plain, oid) {
		return nil
	}
	return func(start, end float64) *expr.Expr {
		from, to := rd.edge(low, start, oid), rd.edge(high, end, oid)
		switch {
		case from.text == "" || to.text == "":
			return nil
		case low.contains() && low.condition == high.condition:
			return containedIn(low.condition, from, to)
		}
		return between(low.axis, expr.Constant(datum.Quoted(from.text)), expr.Constant(datum.Quoted(to.text)), [2]bool{from.closed, to.closed})
	}
}

// edge is a bound as text, which is "" if there is none. It may have been moved inward to the next value of its type.
type edge struct {
	text   string
	closed bool
	steps  float64 // from 0, in the least difference that the text can show
}

// inward rounds a count of steps toward the range's center. A bound that moves becomes closed.
func inward(b *bound, steps float64) edge {
	const noise = 1e-6
	switch nearest := math.Round(steps); {
	case math.Abs(steps-nearest) < noise:
		return edge{steps: nearest, closed: b.closed}
	case b.upper:
		return edge{steps: math.Floor(steps), closed: true}
	}
	return edge{steps: math.Ceil(steps), closed: true}
}

// edge moves a bound to a place, and spells it for an axis of a type.
func (rd *reader) edge(b *bound, place float64, oid uint32) edge {
	if b.value.IsTime() {
		return rd.timeEdge(b, place, oid)
	}
	whole, fraction, _ := strings.Cut(b.text, ".")
	switch {
	case slices.Contains(discreteTypes, oid):
		fraction = ""
	case b.contains(), !slices.Contains(textTypes, oid) && oid < firstUserOID:
		place = datum.Tidy(place, b.place)
		return edge{text: datum.Value{Kind: datum.Float, Num: place}.Digits(), closed: b.closed, steps: place}
	}
	perUnit := math.Pow10(len(fraction))
	e, width := inward(b, place*perUnit), 0
	if !b.contains() { // Text has the order of numbers only among those of one width.
		most := math.Pow10(len(whole)+len(fraction)) - 1
		e.closed = e.closed || e.steps < 0 || e.steps > most
		e.steps, width = min(max(e.steps, 0), most), len(b.text)
	}
	e.text = fmt.Sprintf("%0*.*f", width, len(fraction), e.steps/perUnit)
	return e
}

// firstUserOID is where the types of extensions begin, such as citext.
const firstUserOID = 16384

// sortableTime matches the spellings of a time whose order as text is that of time.
var sortableTime = regexp.MustCompile(`^\d{4}([-/.]?)\d\d[-/.]?\d\d(?:([ T])\d\d(:?)\d\d(:?\d\d)?(\.\d+)?)?(.*)$`)

func (rd *reader) timeEdge(b *bound, place float64, oid uint32) edge {
	instant, ok := datum.FromEpoch(place)
	if !ok {
		return edge{}
	}
	layout, step, zoneText := time.DateOnly, float64(day), ""
	switch m := sortableTime.FindStringSubmatch(b.text); {
	case slices.Contains(discreteTypes, oid):
	case b.contains():
		return edge{text: instant.Time.In(rd.zoneOf(b)).Format(expr.TimestampLayout), closed: b.closed, steps: place}
	case m == nil:
		return edge{}
	default:
		layout, zoneText = "2006"+m[1]+"01"+m[1]+"02", m[6]
		if m[2] != "" {
			layout, step = layout+m[2]+"15"+m[3]+"04", 60
		}
		if m[4] != "" {
			layout, step = layout+m[3]+"05", 1
		}
		if m[5] != "" {
			layout += "." + strings.Repeat("0", len(m[5])-1)
		}
	}
	wall := datum.WallClock(instant.Time, rd.zoneOf(b))
	if date, ok := rd.wholeDaysFrom(b, place); ok && step == day {
		wall = date
	}
	e := inward(b, float64(wall.UnixMicro())/1e6/step)
	e.text = time.Unix(int64(e.steps*step), 0).UTC().Format(layout) + zoneText
	return e
}

// zoneOf returns the zone whose wall clock a bound shows.
func (rd *reader) zoneOf(b *bound) *time.Location {
	if zone, known := rd.env.Zone(); known && (!b.quoted || b.value.Kind != datum.TimestampTZ) {
		return zone
	}
	return b.value.Time.Location()
}

// wholeDaysFrom returns the date that a bound at midnight becomes when it moves by whole days of
// 24 hours. On a column of dates that is what is meant, even if the clocks change in between.
func (rd *reader) wholeDaysFrom(b *bound, place float64) (date time.Time, ok bool) {
	days := (place - b.place) / day
	start, _ := datum.FromEpoch(b.place) // It was a time.
	return datum.WallClock(start.Time, rd.zoneOf(b)).AddDate(0, 0, int(days)), days == math.Trunc(days) && rd.isMidnight(b.value)
}

// containedIn returns a test that a range contains something, with other bounds.
func containedIn(condition *expr.Expr, from, to edge) *expr.Expr {
	text, ends := "empty", expr.Ends([2]bool{from.closed, to.closed})
	if from.steps <= to.steps {
		text = fmt.Sprintf(`%c"%s","%s"%c`, ends[0], from.text, to.text, ends[1])
	}
	_, outer, at := containment(condition)
	other := expr.Constant(datum.Quoted(text))
	if outer.Value.Kind != datum.Untyped { // The planner drops the CASE, once that has given the text its type.
		other = expr.New(expr.Case, "", expr.Constant(datum.Boolean(true)), other, outer)
	}
	return condition.WithArg(at, other)
}
