package sqlparse

import (
	"cmp"
	"iter"
	"math"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/xaxa-sql/xaxa/internal/pg/datum"
	"github.com/xaxa-sql/xaxa/internal/template"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/bucket"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/expr"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/flatten"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/fold"
)

// frame is the plain query on whose axes a grouped one's buckets lie. On an axis where the grouped query
// has no range, it has a made-up one, so that its source and axes are spelled as any range's would be.
type frame struct {
	*plainQuery
	axes []frameAxis // the coordinates of the place, and then the window
}

type frameAxis struct {
	buckets []axisBucket
	// extent is what the query selects of the axis. It says nothing of a ball.
	extent template.Interval
}

// axisBucket is a bucket, and the index of its operand that is the axis.
type axisBucket struct {
	*bucket.Bucket
	operand int
}

var wholeAxis = template.Interval{Low: math.Inf(-1), High: math.Inf(1), Ends: template.Ends{template.Unbounded, template.Unbounded}}

// findFrame prefers the frame that has the most of the buckets. It is nil if none has any. total may be nil.
func (x execution) findFrame(plan *flatten.Plan, total *plainQuery, buckets []*bucket.Bucket) *frame {
	own := newFrame(total, buckets, nil)
	conditions := fold.Conditions(plan.Where...)
	if total != nil {
		conditions = total.plan.Where
	}
	var times, numbers []*expr.Expr
	for _, b := range buckets {
		axis, isTime := b.NaturalAxis()
		isRawTime := !b.Coarse() && namesTime(axis) && (total == nil || isIncidental(total.Query))
		switch {
		case own.has(b) || b.Guessed && !namesTime(axis) || !b.Coarse() && !isRawTime || isBounded(conditions, axis) || flatten.IndexOf(slices.Concat(times, numbers), axis) >= 0:
		case isTime || isRawTime:
			times = append(times, axis)
		default:
			numbers = append(numbers, axis)
		}
	}
	times = times[:min(len(times), 1)] // A model has one axis of time.
	attempts := [][2][]*expr.Expr{{times, numbers}}
	if len(times) > 0 && len(numbers) > 0 {
		attempts = append(attempts, [2][]*expr.Expr{times, nil}, [2][]*expr.Expr{nil, numbers})
	}
	for _, attempt := range attempts {
		f := x.widerFrame(plan, attempt[0], attempt[1], buckets)
		if f != nil && (total == nil || f.measuresAs(total.Query) && (f.keeps(total.Query) || isNumberRange(total.Query))) {
			return f
		}
	}
	return own
}

var timeName = regexp.MustCompile(`(?i)(^|_)(at|on|date|day|week|month|hour|time|timestamp|ts|dt|datetime)$`)

// namesTime reports whether an axis is a column that is called as a time is.
func namesTime(axis *expr.Expr) bool {
	return axis.Kind == expr.Column && timeName.MatchString(axis.Name)
}

// isBounded reports whether a condition may bound an axis, so that a made-up range could take its place.
func isBounded(conditions []*expr.Expr, axis *expr.Expr) bool {
	isAxis := func(e *expr.Expr) bool { return flatten.Same(bucket.Plain(e), bucket.Plain(axis)) }
	return slices.ContainsFunc(conditions, func(e *expr.Expr) bool { return e.Kind != expr.Is && e.Contains(isAxis) })
}

func isNumberRange(q *Query) bool {
	return q.Structure.Axes.Dims == 1 && !q.Structure.Axes.Time && q.Structure.Axes.Window == ""
}

// widerFrame makes up a range on each of some axes. It is nil unless a region can have them all.
func (x execution) widerFrame(plan *flatten.Plan, times, numbers []*expr.Expr, buckets []*bucket.Bucket) *frame {
	const (
		days = 30
		noon = 12 * time.Hour // Clocks never skip it.
	)
	var conditions []*expr.Expr
	add := func(axis *expr.Expr, low, high datum.Value) {
		conditions = append(conditions, expr.New(expr.Op, ">=", axis, expr.Constant(low)), expr.New(expr.Op, "<", axis, expr.Constant(high)))
	}
	end := cmp.Or(x.speller.env.Now, time.Unix(0, 0)).UTC().Truncate(2 * noon).Add(3 * noon)
	for _, axis := range times {
		add(axis, datum.Value{Kind: datum.Timestamp, Time: end.AddDate(0, 0, -days)}, datum.Value{Kind: datum.Timestamp, Time: end})
	}
	for _, axis := range numbers {
		add(axis, datum.Integer(0), datum.Integer(1))
	}
	if conditions == nil {
		return nil
	}
	wider, _ := x.narrowed(plan, conditions...) // If it is refused, there is no such frame.
	return newFrame(wider, buckets, slices.Concat(times, numbers))
}

// newFrame puts buckets on a query's axes. It is nil if none lies on any, or if one of the axes with
// a made-up range is not among them.
func newFrame(q *plainQuery, buckets []*bucket.Bucket, madeUp []*expr.Expr) *frame {
	if q == nil {
		return nil
	}
	f := &frame{plainQuery: q, axes: make([]frameAxis, q.Structure.Axes.Dims)}
	for i := range f.axes {
		f.axes[i].extent = f.extent(i)
	}
	if q.Region.Window != nil {
		f.axes = append(f.axes, frameAxis{extent: *q.Region.Window})
	}
	for _, axis := range madeUp {
		i := f.indexOf(axis)
		if i < 0 || f.isBall() && i < q.Structure.Axes.Dims {
			return nil
		}
		f.axes[i].extent = wholeAxis
	}
	for _, b := range buckets {
		for operand, e := range b.Operands() {
			if i := f.indexOf(e); i >= 0 {
				f.axes[i].buckets = append(f.axes[i].buckets, axisBucket{b, operand})
				break
			}
		}
	}
	if place := f.axes[:q.Structure.Axes.Dims]; f.isBall() && (q.Doubt != "" || slices.ContainsFunc(place, frameAxis.isWhole)) {
		clear(place) // Only the cell of a full grid can be shown to lie within the ball.
	}
	if !slices.ContainsFunc(f.axes, func(a frameAxis) bool { return !a.isWhole() }) {
		return nil
	}
	return f
}

// isWhole reports whether no bucket divides the axis.
func (a frameAxis) isWhole() bool { return len(a.buckets) == 0 }

func (f *frame) isBall() bool {
	return f.Region.Metric != template.Range && f.Region.Metric != template.Box
}

// extent returns the interval of a range or a box on one of its axes.
func (f *frame) extent(axis int) template.Interval {
	r := f.Region
	center, half := r.Center[axis], r.Radius/cmp.Or(r.Scale, 1)
	if axis < len(r.Aspect) {
		half *= r.Aspect[axis]
	}
	in := template.Interval{Low: datum.Tidy(center-half, half+math.Abs(center)), High: datum.Tidy(center+half, half+math.Abs(center))}
	if f.Structure.Axes.Time {
		const perSecond = float64(time.Second / time.Microsecond)
		in.Low, in.High = math.Round((center-half)*perSecond)/perSecond, math.Round((center+half)*perSecond)/perSecond
	}
	if axis < len(r.Ends) {
		in.Ends = r.Ends[axis]
	}
	if in.Ends[0] == template.Unbounded {
		in.Low = wholeAxis.Low
	}
	if in.Ends[1] == template.Unbounded {
		in.High = wholeAxis.High
	}
	return in
}

// indexOf returns which of the axes an expression is, or -1.
func (f *frame) indexOf(e *expr.Expr) int {
	p, axes := f.speller.printer(), f.Structure.Axes
	name := p.Operand(bucket.Plain(e))
	if name == axes.Window {
		return axes.Dims
	}
	names := []string{axes.Place}
	if axes.Dims > 1 {
		names = splitList(axes.Place)
	}
	if len(names) != axes.Dims {
		return -1
	}
	return slices.Index(names, name)
}

// splitList splits a list of expressions at the commas that are outside parentheses.
func splitList(list string) (items []string) {
	item := ""
	for part := range strings.SplitSeq(list, ", ") {
		if item += part; strings.Count(item, "(") > strings.Count(item, ")") {
			item += ", "
		} else {
			items, item = append(items, item), ""
		}
	}
	return items
}

// keeps reports whether the frame has all the axes of a query's region.
func (f *frame) keeps(q *Query) bool {
	own, other := f.Structure.Axes, q.Structure.Axes
	return own.Place == other.Place && (other.Window == "" || own.Window == other.Window) || other.Time && own.Window == other.Place
}

// buckets yields each bucket with the index of its axis. A nil frame has none.
func (f *frame) buckets() iter.Seq2[int, *bucket.Bucket] {
	return func(yield func(int, *bucket.Bucket) bool) {
		if f == nil {
			return
		}
		for i, axis := range f.axes {
			for _, b := range axis.buckets {
				if !yield(i, b.Bucket) {
					return
				}
			}
		}
	}
}

// find returns the axis of the first bucket that passes a test, or -1.
func (f *frame) find(test func(*bucket.Bucket) bool) int {
	for axis, b := range f.buckets() {
		if test(b) {
			return axis
		}
	}
	return -1
}

func (f *frame) has(b *bucket.Bucket) bool {
	return f.find(func(other *bucket.Bucket) bool { return other == b }) >= 0
}

// filledAxis returns the axis whose gaps are filled, or -1.
func (f *frame) filledAxis() int { return f.find((*bucket.Bucket).Fills) }

// keys returns those that the buckets settle.
func (f *frame) keys() (keys flatten.KeySet) {
	for _, b := range f.buckets() {
		keys |= b.Keys
	}
	return keys
}

// kindOf says what a key that is no category is to a model.
func (f *frame) kindOf(key int) template.KeyKind {
	switch axis := f.find(func(b *bucket.Bucket) bool { return b.Keys.Has(key) }); {
	case axis < 0:
		return template.Summed
	case f.Structure.Axes.Dims > 1 && axis < f.Structure.Axes.Dims:
		return template.Grid
	}
	return template.Bucket
}

// zone returns the one in which a column without a zone is placed on the frame's axis of time. It is
// the one in which the bounds are written, or nil if they are not written in one.
func (f *frame) zone() *time.Location {
	zone := time.UTC
	for _, note := range template.SplitNotes(f.Structure.Source.Settings) {
		if strings.HasPrefix(note, zoneNote) {
			zone = f.Zone
		} else if bounds, ok := strings.CutPrefix(note, boundsNote); ok && bounds != "after a skip" {
			written, err := time.ParseInLocation("-07:00", bounds, time.UTC)
			if err != nil {
				return nil
			}
			return written.Location()
		}
	}
	return zone
}
