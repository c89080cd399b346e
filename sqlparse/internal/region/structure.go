package region

import (
	"cmp"
	"math"
	"slices"
	"strings"

	"github.com/xaxa-sql/xaxa/internal/template"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/expr"
)

// mostAxesNamed is the most coordinates of one value, such as a vector, that Axes.Place lists.
const mostAxesNamed = 3

// IsTime reports whether the region is a range of time.
func (r *Region) IsTime() bool { return r.Metric == span && r.Unit == seconds }

// Structure returns the match's axes and region in the words that models use. They are the same for
// all spellings of a position.
func (m *Match) Structure() (template.Axes, template.Region) {
	r := m.Region
	names := m.reader.plainAxes(r.position)
	if r.IsTime() {
		names = m.reader.plainTime(r.position)
	}
	region := template.Region{Center: r.Center, Radius: r.Radius, Shape: template.Shape{
		Metric: r.Metric, Power: r.power, PerRadian: r.PerRadian, Scale: r.Scale, Variant: r.method, Ends: r.plainEnds(),
	}}
	if r.Declared != "" {
		region.Variant = "declared"
	}
	if r.Metric == box {
		region.Aspect = make([]float64, len(r.HalfWidths))
		for i, half := range r.HalfWidths {
			region.Aspect[i] = half / r.Radius
		}
	}
	if r.Metric != sphere && len(r.parts) > 1 && !slices.IsSortedFunc(names, compareAxes) {
		order := axisOrder(names)
		names, region.Center = reordered(names, order), reordered(region.Center, order)
		region.Aspect, region.Ends = reordered(region.Aspect, order), reordered(region.Ends, order)
	}
	axes := template.Axes{Place: r.text, Dims: len(r.Center), Time: r.IsTime()}
	if len(r.parts) > 1 || axes.Dims <= mostAxesNamed {
		axes.Place = strings.Join(names, ", ")
	}
	return axes, region
}

// reordered returns a list that has an item for each axis in another order, and any other as it is.
func reordered[T any](list []T, order []int) []T {
	if len(list) != len(order) {
		return list
	}
	sorted := make([]T, len(list))
	for i, from := range order {
		sorted[i] = list[from]
	}
	return sorted
}

// plainAxes names a position's axes. ST_X(geog::geometry) is the first axis of geog itself.
func (rd *reader) plainAxes(p position) []string {
	names := p.Axes
	for i, part := range p.parts {
		if len(p.parts) == len(names) && (part.Is(expr.Call, "st_x", 1) || part.Is(expr.Call, "st_y", 1)) {
			whole, _ := rd.spatial(part.Args[0], 2)
			names = slices.Clone(names)
			names[i] = whole.Axes[part.Name[len("st_")]-'x']
		}
	}
	return names
}

// plainTime names an axis of time, less what changes no time's place on it: extract(epoch ...), a cast
// to a timestamp, and AT TIME ZONE the connection's own.
func (rd *reader) plainTime(p position) []string {
	axis, isEpoch := p.parts[0], expr.EpochOf(p.parts[0]) != nil
	for !isEpoch || rd.env.InUTC() { // An epoch takes a wall clock to be in UTC.
		inner := cmp.Or(expr.EpochOf(axis), castTo(axis, "timestamp", "timestamptz"))
		if axis.Is(expr.Call, "timezone", 2) && rd.isOwnZone(axis.Args[0]) {
			inner = axis.Args[1]
		}
		if inner == nil || isText(inner) {
			break
		}
		axis = inner
	}
	if axis == p.parts[0] {
		return p.Axes
	}
	return []string{rd.text(axis)}
}

// Interval returns the stretch of a range's axis that it holds at a radius.
func (m *Match) Interval(radius float64) *template.Interval {
	r := m.Region
	interval := &template.Interval{Low: r.Center[0] - radius, High: r.Center[0] + radius, Ends: r.plainEnds()[0]}
	if r.Unbounded[0] {
		interval.Low = math.Inf(-1)
	}
	if r.Unbounded[1] {
		interval.High = math.Inf(1)
	}
	return interval
}

// Reads reports whether the region is drawn on a column, which may be named with its table.
func (r *Region) Reads(column string) bool {
	name := column[strings.LastIndexByte(column, '.')+1:]
	return slices.Contains(r.Axes, column) || slices.ContainsFunc(r.parts, func(part *expr.Expr) bool {
		return part.Contains(func(e *expr.Expr) bool { return e.Kind == expr.Column && strings.EqualFold(e.Name, name) })
	})
}

func (r *Region) plainEnds() []template.Ends {
	count := len(r.ends)
	if r.Metric != box {
		count = 1
	}
	ends := make([]template.Ends, count)
	for i := range ends {
		for side, closed := range r.ends[i] {
			if r.Unbounded[side] {
				ends[i][side] = template.Unbounded
			} else if !closed {
				ends[i][side] = template.Open
			}
		}
	}
	return ends
}

// CountsNulls reports whether the region's formula also selects the rows that have no position.
func (r *Region) CountsNulls() bool { return r.nulls }

// Depends tells p what the region's meaning depends on.
func (r *Region) Depends(p *expr.Printer) {
	for _, e := range r.parts {
		if e.Kind != expr.Column {
			p.Print(e)
		}
	}
	p.Zoned = p.Zoned || r.zoned
}
