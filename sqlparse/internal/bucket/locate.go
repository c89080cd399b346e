package bucket

import (
	"math"
	"slices"
	"time"

	"github.com/xaxa-sql/xaxa/internal/pg/datum"
	"github.com/xaxa-sql/xaxa/internal/template"
)

// State says what is known of where a group lies.
type State uint8

// The states.
const (
	Placed  State = iota
	Null          // its rows have no place on the axis
	Outside       // it stands for no place within the query's range, as a row that fills a gap may not
	Unknown       // its value cannot be read
)

// Location is where one group lies on an axis.
type Location struct {
	State State
	// Loose is set if the interval holds all of the group's rows, and perhaps those of others too.
	Loose bool
	// Vague is set if, besides, a part of the interval may be no part of the bucket.
	Vague bool
	// Shared is set if other groups may have the same interval, since a column is coarser than its key.
	Shared bool
	// Mean is that of the rows' places, if the bucket knows it.
	Mean float64

	span span
}

// Axis is what a bucket is to be read on.
type Axis struct {
	Operand int               // its index in Bucket.Operands
	Range   template.Interval // the query's own, by which buckets are cut
	// Zone is the one in which a wall clock is placed on the axis, or nil if there is no such zone.
	Zone *time.Location
	// Filtered is set if the range may be in the aggregates' FILTER, so that groups lie outside it too.
	Filtered bool
}

// program undoes a bucket's steps for one type of its innermost operand.
type program struct {
	ops          []op // outermost first, down to the axis
	result, axis sqlType
	belowKey     int // the index of the first op that lies below the key, or -1 if the column is the key
}

// compile is false if the steps take no operand of the type.
func (b *Bucket) compile(innermost sqlType, axis int) (p program, ok bool) {
	p = program{result: innermost, axis: innermost, belowKey: -1}
	below := 0
	for depth, s := range slices.Backward(b.steps) {
		var ops []op
		if p.result, ops, ok = s.bind(p.result); !ok {
			return p, false
		}
		if depth >= axis {
			p.axis = p.result
			continue
		}
		if p.ops = append(p.ops, ops...); depth >= b.keyAt {
			below = len(p.ops)
		}
	}
	if slices.Reverse(p.ops); b.keyAt > 0 {
		p.belowKey = len(p.ops) - below
	}
	return p, true
}

// programs returns one for each type that the axis may have, given that of the bucket's value. A date
// acts as one of the other times does, unless it is the value itself.
func (b *Bucket) programs(value sqlType, axis int) (fitting []program) {
	var others []program
	for _, innermost := range []sqlType{decimal, float, integer, instant, wall, date} {
		p, ok := b.compile(innermost, axis)
		switch {
		case !ok || innermost == date && len(fitting) > 0:
		case b.witness:
			if !slices.ContainsFunc(p.ops, func(o op) bool { return o.apply == nil }) && (innermost != integer || value != float) {
				fitting = append(fitting, p)
			}
		case p.result == value:
			fitting = append(fitting, p)
		case (p.result == decimal || p.result == float) && !value.isTime(): // Folding does not keep these two apart.
			others = append(others, p)
		}
	}
	if len(fitting) == 0 {
		return others
	}
	return fitting
}

// Locate returns the location of each row's group.
func (b *Bucket) Locate(rows []Row, axis Axis) []Location {
	readings, value := make([]reading, len(rows)), float
	for i, row := range rows {
		if readings[i] = b.read(row); readings[i].state == Placed {
			value = readings[i].of
		}
	}
	var located []Location
	for _, p := range b.programs(value, axis.Operand) {
		l := locator{program: p, Axis: axis, bucket: b, hasStrays: b.Fills() || axis.Filtered}
		locations, ok := l.all(readings)
		switch {
		case !ok:
		case located == nil:
			located = locations
		default:
			for i := range located {
				located[i] = located[i].or(locations[i])
			}
		}
	}
	if located == nil {
		return slices.Repeat([]Location{{State: Unknown}}, len(rows))
	}
	return located
}

// or returns the location of a group that lies at one of two. Where they differ only in whether they
// hold their edges, the first is taken.
func (l Location) or(other Location) Location {
	switch {
	case l.State != other.State:
		return Location{State: Unknown}
	case l.State == Placed && (l.span.low != other.span.low || l.span.high != other.span.high):
		l.span, l.Loose, l.Vague = l.span.hull(other.span), true, true
	}
	return l.withDoubts(other)
}

// And returns the location of a group that lies at both of two.
func (l Location) And(other Location) Location {
	if l.State != Placed || other.State != Placed {
		return Location{State: max(l.State, other.State)}
	}
	if l.span = l.span.within(other.span); l.span.isEmpty() {
		return Location{State: Unknown}
	}
	return l.withDoubts(other)
}

func (l Location) withDoubts(other Location) Location {
	l.Loose, l.Vague, l.Shared = l.Loose || other.Loose, l.Vague || other.Vague, l.Shared || other.Shared
	return l
}

// Interval returns the interval of a group that is Placed.
func (l Location) Interval() template.Interval { return l.span.interval() }

// locator runs one program.
type locator struct {
	program
	Axis
	bucket      *Bucket
	hasStrays   bool   // a value need not be that of a row within the range
	spans, next []span // room for run
}

// all is false if some group cannot have come from an axis of the program's type.
func (l *locator) all(readings []reading) ([]Location, bool) {
	locations := make([]Location, len(readings))
	for i, r := range readings {
		var ok bool
		if i > 0 && r == readings[i-1] {
			locations[i] = locations[i-1]
		} else if locations[i], ok = l.one(r); !ok && !l.hasStrays {
			return nil, false
		}
	}
	return locations, true
}

// one locates a group. It is false if the query can have selected no row with its value.
func (l *locator) one(r reading) (_ Location, isPossible bool) {
	if r.state != Placed {
		return Location{State: r.state}, true
	}
	at := Location{Mean: r.values.low}
	if l.bucket.witness {
		for _, o := range slices.Backward(l.ops) {
			r.values = point(o.apply(r.values.low))
		}
	}
	if at.Shared = l.run(r.values); len(l.spans) == 0 {
		return Location{State: Outside}, false
	}
	hull, isFilled := joined(l.spans)
	whole, isExact := l.onAxis(hull)
	at.span, at.Loose, at.Vague = whole.within(spanOf(l.Range)), !isFilled || !isExact, !isFilled || l.axis != instant && l.Zone == nil
	switch {
	case !at.span.isEmpty():
		return at, true
	case l.hasStrays || !l.mayBeSelected(hull, whole):
		return Location{State: Outside}, false
	case whole.isPoint():
		at.span = whole
		return at, true
	}
	return Location{State: Outside}, true
}

// run leaves in l.spans the axis' values that give the given ones. It reports whether the key has several there.
func (l *locator) run(values span) (isShared bool) {
	l.spans = append(l.spans[:0], values)
	isCounted := l.belowKey < 0
	for i, o := range l.ops {
		l.next = l.next[:0]
		for _, s := range l.spans {
			l.next = o.undo(s, l.next)
		}
		l.spans, l.next = slices.DeleteFunc(l.next, span.isEmpty), l.spans
		if o.coarse && !isCounted && i >= l.belowKey {
			isShared, isCounted = len(l.spans) > 1, true
		}
		if l.spans = compacted(l.spans); len(l.spans) > maxSeries { // Each coarse op may double their number.
			l.spans = l.spans[:0]
		}
	}
	if isCounted || len(l.spans) != 1 {
		return isShared || !isCounted
	}
	if l.axis.isTime() {
		return !l.spans[0].inSeconds().isPoint()
	}
	return !l.spans[0].isPoint()
}

// onAxis converts values of the axis' type to its coordinates, and says whether no others lie there.
func (l *locator) onAxis(s span) (_ span, isExact bool) {
	switch {
	case !l.axis.isTime() && len(l.ops) == 0:
		return s, true
	case l.axis == float && s.isPoint(): // Arithmetic on floats cannot be undone to the last bit.
		noise := relativeNoise * (1 + math.Abs(s.low))
		return span{low: s.low - noise, high: s.high + noise}, false
	case !l.axis.isTime():
		s.low, s.high = datum.Tidy(s.low, 1), datum.Tidy(s.high, 1)
		return s, true
	case l.axis == instant:
		return s.inSeconds(), true
	case l.Zone == nil:
		return everything, false
	}
	s, isExact = instantsOf(s, l.Zone)
	return s.inSeconds(), isExact || l.axis == date
}

// mayBeSelected reports whether a bucket outside the range may have rows all the same. A bound that
// moves with the clock is known to about a second, and a date column drops a quoted bound's time of day.
func (l *locator) mayBeSelected(values, places span) bool {
	const clockError = 2 // seconds
	early, late := l.Range.Low-places.high, places.low-l.Range.High
	if !l.axis.isTime() {
		return early == 0 || late == 0 // A row on the edge may have been rounded either way.
	}
	from, to := values.ticks()
	holdsMidnight := l.axis != instant && floorDivide(from-1, day) < floorDivide(to-1, day)
	return max(early, late) <= clockError || holdsMidnight && late < 0 && early < float64(day/second)
}
