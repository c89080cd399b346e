package region

import (
	"cmp"
	"math"
	"slices"
	"strings"

	"github.com/xaxa-sql/xaxa/sqlparse/internal/expr"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/flatten"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/refusal"
)

// maxCandidates bounds the regions of one query, since each is compared with the others.
const maxCandidates = 128

// candidates is what a list of conditions holds.
type candidates struct {
	balls, boxes, ranges []*Region
	loose, open          []*Region
	bounds               []bound
	failures             []*failure
	empty                bool // some range's bounds are reversed
}

// test reads one condition as a region. Both results are nil if it has nothing to do with one.
func (rd *reader) test(e *expr.Expr) (*Region, *failure) {
	if e.IsComparison() {
		return rd.comparison(e)
	}
	if e.Kind != expr.Call && e.Kind != expr.Op {
		return nil, rd.buried(e)
	}
	for _, read := range testReaders() {
		if r, failed := read(rd, e); r != nil || failed != nil {
			return r, failed
		}
	}
	return nil, nil
}

func (rd *reader) gather(conditions []*expr.Expr) *candidates {
	c := &candidates{}
	rd.conditions = conditions
	for _, e := range conditions {
		if bounds := rd.bounds(e); bounds != nil {
			c.bounds = append(c.bounds, bounds...)
			continue
		}
		r, failed := rd.test(e)
		if r == nil && failed == nil {
			r = rd.acrossDateLine(e)
		}
		if failed != nil {
			c.failures = append(c.failures, failed)
		} else if r != nil {
			r.conditions = []*expr.Expr{e}
			c.add(r)
		}
	}
	for _, r := range rd.ranges(c.bounds) {
		c.add(r)
	}
	return c
}

func (c *candidates) add(r *Region) {
	switch {
	case r.loose:
		c.loose = append(c.loose, r)
	case r.Radius < 0:
		c.empty = true
	case !r.isProper():
		c.failures = append(c.failures, &failure{errRadius, &r.measure})
	case r.drifts && r.Radius < minDriftingRadius:
		c.failures = append(c.failures, &failure{errClock, &r.measure})
	case r.IsOpen():
		c.open = append(c.open, r)
	case r.Metric == span:
		c.ranges = append(c.ranges, r)
	case r.Metric == box:
		c.boxes = append(c.boxes, r)
	default:
		c.balls = append(c.balls, r)
	}
}

// isProper reports whether the region's numbers are ones that a model can work with.
func (r *Region) isProper() bool {
	const least, most = 1e-30, 1e30
	isLength := func(f float64) bool { return f >= least && f <= most }
	return isLength(r.Radius) && (r.Metric != sphere || isLength(r.PerRadian)) &&
		!slices.ContainsFunc(r.HalfWidths, func(f float64) bool { return !isLength(f) }) &&
		!slices.ContainsFunc(r.Center, func(f float64) bool { return !(math.Abs(f) <= most) })
}

func (c *candidates) count() int {
	return len(c.balls) + len(c.boxes) + len(c.ranges) + len(c.loose) + len(c.open)
}

func (c *candidates) all() []*Region { return slices.Concat(c.balls, c.boxes, c.ranges, c.loose) }

// find chooses one region of a plan.
func (rd *reader) find(plan *flatten.Plan) (*Match, *refusal.Error) {
	c := rd.gather(plan.Where)
	if c.count() > maxCandidates {
		return nil, refusal.TooLarge("ranges and distance tests", maxCandidates)
	}
	if c.empty {
		return nil, errRadius
	}
	r, why := rd.choose(c)
	if r == nil && why == nil && len(c.failures)+len(c.loose) == 0 { // Nothing else was meant to be the region.
		r = likeliest(rd.withoutUnread(c.open, plan.Where))
	}
	switch {
	case r == nil && !rd.wide: // The wide reader has the last word.
		return nil, cmp.Or(why, errNoRegion)
	case r == nil:
		return nil, cmp.Or(why, rd.diagnose(plan, c))
	}
	if why := c.objection(r); why != nil {
		return nil, why
	}
	return rd.match(plan.Where, c, r), nil
}

// match splits conditions into those of a region, its prefilters, and the rest.
func (rd *reader) match(conditions []*expr.Expr, c *candidates, r *Region) *Match {
	m := &Match{Region: r, reader: rd}
	used := slices.Clone(r.conditions)
	for _, other := range c.all() {
		if !r.IsOpen() && !slices.Contains(used, other.conditions[0]) && other.contains(1, r, r.Radius) {
			m.prefilters, used = append(m.prefilters, other), append(used, other.conditions...)
			r.nulls = r.nulls && other.nulls
		}
	}
	for _, e := range conditions {
		if !slices.Contains(used, e) && !rd.implies(r, e) {
			m.Rest = append(m.Rest, e)
		}
	}
	return m
}

// implies reports whether a condition only says that a row has a position. L-infinity does not
// imply that, since GREATEST ignores NULL.
func (rd *reader) implies(r *Region, e *expr.Expr) bool {
	return e.Is(expr.Is, "IS NOT NULL", 1) && !r.nulls && r.Metric != linf &&
		slices.ContainsFunc(r.parts, func(part *expr.Expr) bool { return rd.text(part) == rd.text(e.Args[0]) })
}

// choose prefers a distance to a box, that to a range of time, and that to ranges of numbers.
func (rd *reader) choose(c *candidates) (*Region, *refusal.Error) {
	if len(c.balls) > 0 {
		return innermost(c.balls)
	}
	absolute := slices.DeleteFunc(slices.Clone(c.ranges), func(r *Region) bool { return !r.absolute || r.Unit == seconds })
	if absolute = chooseRanges(absolute); len(absolute) > 1 {
		if r := rd.product(absolute); r.Metric == linf && len(absolute) >= len(chooseRanges(c.ranges)) {
			return r, nil
		}
	}
	if len(c.boxes) > 0 {
		return innermost(c.boxes)
	}
	switch ranges := chooseRanges(c.ranges); len(ranges) {
	case 0:
		return nil, nil
	case 1:
		return ranges[0], nil
	default:
		return rd.product(ranges), nil
	}
}

// innermost returns the region that lies within all others on its axes. Among regions on different
// axes, it takes the first by name.
func innermost(regions []*Region) (*Region, *refusal.Error) {
	slices.SortStableFunc(regions, func(a, b *Region) int { return strings.Compare(a.text, b.text) })
	for _, r := range regions {
		if !slices.ContainsFunc(regions, func(other *Region) bool {
			if other == r || other.contains(1, r, r.Radius) {
				return false
			}
			return slices.Equal(other.Axes, r.Axes) || r.contains(1, other, other.Radius)
		}) {
			return r, nil
		}
	}
	return nil, errTwo
}

// objection refuses a region beside a failed distance test that it is probably only a part of: the
// outer edge of a ring, or the bounding box of a faulty formula.
func (c *candidates) objection(r *Region) *refusal.Error {
	for _, failed := range c.failures {
		m := failed.measure
		if m != nil && m.concentric(&r.measure) {
			if failed.why == errOutside || failed.why == errNot {
				return errAnnulus
			}
			return failed.why
		}
		if (r.Metric == span || r.Metric == box) && r.Unit != seconds && (m == nil || len(m.Axes) > 1) && failed.why != errBuried {
			return failed.why
		}
	}
	return nil
}
