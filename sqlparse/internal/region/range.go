package region

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/jackc/pgx/v5/pgtype"

	"github.com/xaxa-sql/xaxa/internal/pg/datum"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/expr"
)

const (
	seconds = "s"
	day     = 24 * 60 * 60
	// minDriftingRadius, in seconds, keeps the clock's error to about a hundredth of a radius.
	minDriftingRadius = 100
)

// ranges pairs the tightest lower and upper bound on each axis.
func (rd *reader) ranges(bounds []bound) (ranges []*Region) {
	type pair struct{ low, high *bound }
	pairs, keys := map[string]*pair{}, make([]string, len(bounds))
	var order []*pair
	for i := range bounds {
		b := &bounds[i]
		keys[i] = rd.text(uncast(b.axis))
		p := pairs[keys[i]]
		if p == nil {
			p = &pair{}
			pairs[keys[i]], order = p, append(order, p)
		}
		if b.upper && (p.high == nil || b.tighter(p.high)) {
			p.high = b
		} else if !b.upper && (p.low == nil || b.tighter(p.low)) {
			p.low = b
		}
	}
	kept := map[*expr.Expr]bool{} // the conditions that set a looser bound, which stay in a template of format 1
	for i := range bounds {
		b, p := &bounds[i], pairs[keys[i]]
		if !rd.wide && (b.upper && p.high.tighter(b) || !b.upper && p.low.tighter(b)) {
			kept[b.condition] = true
		}
	}
	conditions := map[*pair][]*expr.Expr{}
	for i, b := range bounds {
		if p := pairs[keys[i]]; !kept[b.condition] && (i == 0 || b.condition != bounds[i-1].condition) {
			conditions[p] = append(conditions[p], b.condition)
		}
	}
	for _, p := range order {
		var r *Region
		switch {
		case p.low == nil || p.high == nil:
			if !rd.wide {
				continue
			}
			r = rd.openRange(cmp.Or(p.low, p.high))
		case p.low.value.IsTime() == p.high.value.IsTime() && !kept[p.low.condition] && !kept[p.high.condition]:
			r = rd.newRange(p.low, p.high)
		default:
			continue
		}
		r.conditions = conditions[p]
		ranges = append(ranges, r)
	}
	return ranges
}

func (rd *reader) newRange(low, high *bound) *Region {
	center, half := middle(low.place, high.place)
	axis := rd.text(uncast(low.axis))
	r := &Region{
		measure: measure{position: position{Axes: []string{axis}, parts: []*expr.Expr{uncast(low.axis)}, text: axis}, Metric: span},
		ends:    [][2]bool{{low.closed, high.closed}},
		drifts:  low.value.Drifts || high.value.Drifts,
	}
	switch {
	case low.value.IsTime():
		center, half = (low.place+high.place)/2, math.Round((high.place-low.place)*1e6)/2e6
		_, r.zoned = rd.env.Zone()
		r.Unit, r.Dates = seconds, rd.isMidnight(low.value) && rd.isMidnight(high.value)
		rd.noteTimes(r, low, high)
		r.at = func(radius float64) *expr.Expr {
			lowAxis, from := rd.spelled(low, center-radius)
			highAxis, to := rd.spelled(high, center+radius)
			both := between(lowAxis, from, to, r.ends[0])
			if both == nil || low.via == nil && high.via == nil {
				return both
			}
			return both.WithArg(1, both.Args[1].WithArg(0, highAxis))
		}
	default:
		if low.isTime() && high.isTime() {
			r.Unit = seconds
		}
		r.at = func(radius float64) *expr.Expr {
			from, to := r.corners(radius)
			return between(low.axis, from[0], to[0], r.ends[0])
		}
		if low.value.Kind == datum.Int && high.value.Kind == datum.Int { // An index on integers needs integer bounds.
			r.around = func(radius float64) *expr.Expr {
				return between(low.axis, expr.Number(math.Floor(center-radius)), expr.Number(math.Ceil(center+radius)), [2]bool{true, true})
			}
		}
	}
	r.Center, r.Radius, r.HalfWidths = []float64{center}, half, []float64{half}
	if low.quoted && high.quoted || low.contains() || low.via != nil || high.via != nil || r.Skipped || r.Dates && !rd.env.InUTC() {
		r.untyped = []*expr.Expr{low.axis}
	}
	if r.stretch = rd.respelled(low, high); r.stretch != nil {
		r.at, r.around = func(radius float64) *expr.Expr { return r.stretch(center-radius, center+radius) }, nil
	}
	return r
}

// between returns the test that an axis lies between two bounds. It is nil if either is.
func between(axis, from, to *expr.Expr, closed [2]bool) *expr.Expr {
	if from == nil || to == nil {
		return nil
	}
	return expr.All(expr.New(expr.Op, ">"+orEqual(closed[0]), axis, from), expr.New(expr.Op, "<"+orEqual(closed[1]), axis, to))
}

// noteTimes records how a timestamp column would read a range's bounds.
func (rd *reader) noteTimes(r *Region, low, high *bound) {
	r.Skipped = low.value.IsSkipped(rd.env) || high.value.IsSkipped(rd.env)
	from := cmp.Or(low.zoneName, low.value.Peculiarity(low.quoted, rd.env))
	to := cmp.Or(high.zoneName, high.value.Peculiarity(high.quoted, rd.env))
	switch {
	case from != to:
		r.Peculiarity = from + " to " + to
	case from != datum.Local:
		r.Peculiarity = from
	}
}

// The numbers of seconds that are taken for times, from 1973 to 2286, and not for lengths or milliseconds.
const (
	minEpoch = 1e8
	maxEpoch = 1e10
)

func (rd *reader) isMidnight(v datum.Value) bool {
	if zone, known := rd.env.Zone(); known && v.Kind == datum.TimestampTZ {
		v = v.AtZone(zone)
	}
	return v.Kind != datum.TimestampTZ && v.Time.Equal(v.Time.Truncate(day*time.Second))
}

// timeLike spells an instant so that the axis is compared with it as it is with a bound. A date
// column drops the time of day from a quoted constant, and a timestamp column its offset.
func (rd *reader) timeLike(b *bound, epoch float64) *expr.Expr {
	v, ok := datum.FromEpoch(epoch)
	if !ok {
		return nil
	}
	if date, ok := rd.wholeDaysFrom(b, epoch); ok && rd.types[rd.text(b.axis)] == pgtype.DateOID {
		return typed(date.Format(time.DateOnly), "date")
	}
	if b.value.IsSkipped(rd.env) && rd.types[rd.text(b.axis)] == pgtype.TimestampOID { // Such a column skips nothing.
		wall, _ := datum.FromEpoch(b.value.Epoch() + epoch - b.place)
		return typed(wall.Time.Format(expr.TimestampLayout), "timestamp")
	}
	zone, known := rd.env.Zone()
	if own := b.value.Time.Location(); b.quoted && b.value.Kind == datum.TimestampTZ &&
		(!known || !datum.WallClock(b.value.Time, zone).Equal(datum.WallClock(b.value.Time, own))) {
		zone, known = own, false
	}
	text := v.Time.In(cmp.Or(zone, time.UTC)).Format(expr.TimestampLayout)
	switch {
	case known && datum.FollowsSkip(v.Time, zone) && b.value.Peculiarity(b.quoted, rd.env) == datum.Local:
		return typed(text, "timestamp") // As an instant, it would also stand for a skipped time.
	case known && !datum.InstantOf(datum.WallClock(v.Time, zone), zone).Equal(v.Time):
		// The clocks will show this time again, and that is the one that its text would stand for.
	case b.quoted && (!known || !rd.isMidnight(b.value)):
		return expr.Constant(datum.Quoted(text))
	}
	return typed(text, "timestamptz")
}

// absoluteRange turns a ball on one axis into a range. The axis may be the time from a constant, as
// in abs(extract(epoch from at - t)) or abs(day - d).
func (rd *reader) absoluteRange(r *Region) *Region {
	r.Metric, r.absolute, r.text = span, true, r.Axes[0]
	axis, size := r.parts[0], float64(day)
	if inner := expr.EpochOf(axis); inner != nil {
		if axis, size = inner, 1; r.Center[0] >= minEpoch {
			r.Unit = seconds
		}
	}
	if row, origin, sign := rd.timeDifference(axis); row != nil {
		at := r.at
		r.at = func(radius float64) *expr.Expr { return at(radius / size) }
		r.position = rd.coordinates(row)
		_, fixed, _, _ := sides(axis)
		written := &bound{value: fixed.Value.Guess(rd.env), quoted: fixed.Value.Kind == datum.Untyped}
		rd.noteTimes(r, written, written)
		r.Center, r.Radius = []float64{origin.Epoch() + sign*r.Center[0]*size}, r.Radius*size
		r.Unit, r.Dates, r.drifts = seconds, size == day, origin.Drifts
		_, r.zoned = rd.env.Zone()
	}
	r.HalfWidths = []float64{r.Radius}
	return r
}

// timeDifference reads row - origin, whose sign is 1, or origin - row.
func (rd *reader) timeDifference(e *expr.Expr) (row *expr.Expr, origin datum.Value, sign float64) {
	if !e.Is(expr.Op, "-", 2) {
		return nil, origin, 0
	}
	row, fixed, at, failed := sides(e)
	if failed != nil || fixed.Value == nil {
		return nil, origin, 0
	}
	origin, ok := fixed.Value.Guess(rd.env).AsTime(datum.TimestampTZ, rd.env)
	if !ok {
		return nil, origin, 0
	}
	return row, origin, float64(2*at - 1)
}

// chooseRanges returns the ranges that make the region: the first over time, or else those on
// coordinates, or else all.
func chooseRanges(ranges []*Region) []*Region {
	ranges = slices.Clone(ranges)
	slices.SortStableFunc(ranges, func(a, b *Region) int { return compareAxes(a.Axes[0], b.Axes[0]) })
	ranges = slices.CompactFunc(ranges, func(a, b *Region) bool { return a.Axes[0] == b.Axes[0] })
	if i := slices.IndexFunc(ranges, func(r *Region) bool { return r.Unit == seconds }); i >= 0 {
		return ranges[i : i+1]
	}
	if others := slices.IndexFunc(ranges, func(r *Region) bool { return roleOf(r.Axes[0]) > coordinate }); others >= 2 {
		return ranges[:others]
	}
	return ranges
}
