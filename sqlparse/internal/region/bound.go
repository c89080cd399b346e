package region

import (
	"slices"
	"strings"
	"time"

	"github.com/xaxa-sql/xaxa/internal/pg/datum"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/expr"
)

// bound is one end of a range.
type bound struct {
	axis      *expr.Expr
	condition *expr.Expr
	upper     bool
	closed    bool
	value     datum.Value // a number or a time
	place     float64     // the number, or epoch seconds
	quoted    bool        // the value takes its type from the axis
	text      string      // as it was quoted
	// via is set if the axis was truncated, and its type is not known: it is what any type can be compared
	// through. If that is a wall clock, zone is its zone, which moves a timestamp column the other way.
	via      *expr.Expr
	zone     *time.Location
	zoneName string
}

// contains reports whether the bound is an end of a constant of a range type.
func (b *bound) contains() bool {
	row, _, _ := containment(b.condition)
	return row != nil
}

// bounds reads the ends that a condition sets, if that is all that it does.
func (rd *reader) bounds(e *expr.Expr) (bounds []bound) {
	if rd.wide {
		if bounds = rd.truncatedBounds(e); bounds != nil {
			return bounds
		}
		if b, ok := epochBound(e); ok {
			return []bound{b}
		}
	}
	add := func(axis *expr.Expr, op string, limit *datum.Value) {
		if limit != nil && axis.Varies() && !mentionsDistance(axis) && !isText(axis) {
			if b, ok := rd.bound(axis, op, *limit); ok {
				b.condition = e
				bounds = append(bounds, b)
			}
		}
	}
	switch row, outer, _ := containment(e); {
	case e.IsOrdering():
		add(e.Args[0], e.Name, e.Args[1].Value)
		return bounds
	case e.Is(expr.Syntax, expr.Symmetric, 3):
		if low, high := rd.ordered(e.Args[1].Value, e.Args[2].Value); low != nil {
			add(e.Args[0], ">=", low)
			add(e.Args[0], "<=", high)
		}
	case e.Is(expr.Syntax, expr.Overlaps, 4):
		instant, period := e.Args[:2], e.Args[2:]
		if !instant[0].Varies() {
			instant, period = period, instant
		}
		if low, high := rd.period(period); low != nil && rd.isInstant(instant) {
			add(instant[0], ">=", low)
			add(instant[0], "<", high)
		}
	case row != nil && outer.Value != nil && !slices.Contains([]string{"json", "jsonb"}, outer.Name):
		isPoint := outer.Value.IsString() && constantPoint(outer) != nil && !strings.Contains(outer.Value.Text, "]")
		if v, ok := outer.Value.AsRange(); ok && !isPoint {
			add(row, ">"+orEqual(v.Closed[0]), &v.Items[0])
			add(row, "<"+orEqual(v.Closed[1]), &v.Items[1])
			if rd.wide && (v.Items[0].Kind == datum.Null || v.Items[1].Kind == datum.Null) {
				return bounds
			}
		}
	}
	if len(bounds) != 2 {
		return nil
	}
	return bounds
}

var textual = expr.Set("->> #>> || to_char substr substring left right lpad concat split_part btrim")

// isText reports whether e is known to be text, whose order is not that of numbers or times.
func isText(e *expr.Expr) bool {
	return castTo(e, "text", "varchar", "bpchar") != nil || e.Kind != expr.Column && textual[e.Name]
}

func (rd *reader) ordered(a, b *datum.Value) (low, high *datum.Value) {
	if a == nil || b == nil {
		return nil, nil
	}
	switch order, ok := datum.Compare(*a, *b, rd.env); {
	case !ok:
		return nil, nil
	case order > 0:
		return b, a
	}
	return a, b
}

// period reads a side of OVERLAPS: two times, or a time and a length.
func (rd *reader) period(ends []*expr.Expr) (low, high *datum.Value) {
	low, high = ends[0].Value, ends[1].Value
	if low != nil && high != nil && high.Kind == datum.Interval {
		end, _ := datum.Apply("+", *low, *high, rd.env)
		high = &end
	}
	return rd.ordered(low, high)
}

func (rd *reader) isInstant(ends []*expr.Expr) bool {
	length := ends[1].Value
	return rd.text(ends[0]) == rd.text(ends[1]) || length != nil && length.Kind == datum.Interval && length.Span == datum.Span{}
}

// bound reads side op limit. Constants that the side adds or subtracts are moved to the limit.
func (rd *reader) bound(side *expr.Expr, op string, limit datum.Value) (bound, bool) {
	if limit.IsString() && expr.HasLeadingZero(limit.Text) && strings.Trim(limit.Text, "0123456789") == "" {
		return bound{}, false // A code, such as a postcode, which is compared as text.
	}
	quoted, text := limit.Kind == datum.Untyped, strings.TrimSpace(limit.Text)
	if quoted && len(limit.Text) == len("20240304") && namesTime(side) {
		if date, ok := datum.ParseTime(limit.Text, rd.env); ok {
			limit = date
		}
	}
	limit = limit.Guess(rd.env)
	if difference, size := rd.secondsApart(side); difference != nil && limit.IsNumber() {
		length, ok := datum.NewSpan(0, 0, limit.Num*size)
		if !ok {
			return bound{}, false
		}
		side, limit = difference, datum.Value{Kind: datum.Interval, Span: length}
	}
	for side.Is(expr.Op, "+", 2) || side.Is(expr.Op, "-", 2) {
		row, fixed, at, failed := sides(side)
		if failed != nil || fixed.Value == nil || fixed.Value.Guess(rd.env).Span.Months != 0 {
			break
		}
		var ok bool
		switch {
		case side.Name == "+":
			limit, ok = datum.Apply("-", limit, *fixed.Value, rd.env)
		case at == 1:
			limit, ok = datum.Apply("+", limit, fixed.Value.Guess(rd.env), rd.env)
		default:
			limit, ok = datum.Apply("-", fixed.Value.Guess(rd.env), limit, rd.env)
			op = expr.Mirrored[op]
		}
		if !ok {
			return bound{}, false
		}
		side, quoted, limit.Drifts = row, false, limit.Drifts || fixed.Value.Drifts
	}
	b := bound{axis: side, upper: op[0] == '<', closed: len(op) == 2, value: limit, place: limit.Num, quoted: quoted, text: text}
	if limit.IsTime() {
		instant, ok := limit.AsTime(datum.TimestampTZ, rd.env)
		b.place = instant.Epoch()
		return b, ok
	}
	return b, limit.IsNumber()
}

var timeWords = expr.Set("at on date day time timestamp timestamptz ts dt datetime epoch")

// namesTime reports whether an axis is called as a time is, so that '20240304' is a date to it.
func namesTime(axis *expr.Expr) bool {
	parts := words(axis.Name)
	return len(parts) > 0 && timeWords[parts[len(parts)-1]]
}

// secondsApart reads extract(epoch from a - b) / size, where a or b is a constant time.
func (rd *reader) secondsApart(e *expr.Expr) (difference *expr.Expr, size float64) {
	e, size = uncast(e), 1
	for e.Is(expr.Op, "/", 2) {
		divisor, _ := e.Args[1].Float()
		e, size = uncast(e.Args[0]), size*max(divisor, 0)
	}
	if difference = expr.EpochOf(e); difference != nil && size > 0 {
		if row, _, _ := rd.timeDifference(difference); row != nil {
			return difference, size
		}
	}
	return nil, 0
}

// tighter reports whether b selects less than another bound at the same end.
func (b *bound) tighter(other *bound) bool {
	if b.place == other.place {
		return other.closed && !b.closed
	}
	return b.place < other.place == b.upper
}
