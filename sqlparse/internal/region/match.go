package region

import (
	"math"
	"slices"

	"github.com/xaxa-sql/xaxa/internal/pg/datum"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/expr"
)

// Match is a query's conditions, split into its region and the rest.
type Match struct {
	Region *Region
	Rest   []*expr.Expr

	reader     *reader
	prefilters []*Region // conditions that contain the region, and so only help an index
}

// At returns the conditions that select the region at a radius, or nil if it is out of range.
// At the query's own radius they are the query's own.
func (m *Match) At(radius float64) *expr.Expr {
	if radius != m.Region.Radius {
		return m.resized(m.Region.at, radius)
	}
	conditions := slices.Clone(m.Region.conditions)
	for _, prefilter := range m.prefilters {
		conditions = append(conditions, prefilter.conditions...)
	}
	return expr.All(conditions...)
}

func (m *Match) resized(at func(float64) *expr.Expr, radius float64) *expr.Expr {
	if !(radius <= 1e30) {
		return nil
	}
	return at(radius)
}

// Around returns conditions that select at least the region at a radius, with the prefilters grown
// to hold it. It is nil if the radius is out of range.
func (m *Match) Around(radius float64) *expr.Expr {
	r := m.Region
	if radius == r.Radius {
		return m.At(radius)
	}
	conditions := []*expr.Expr{m.resized(r.covering, radius)}
	if conditions[0] == nil {
		return nil
	}
	factor := 1.05 * radius / r.Radius
	for _, prefilter := range m.prefilters {
		if radius < r.Radius || math.IsInf(prefilter.Radius, 1) {
			conditions = append(conditions, prefilter.conditions...)
		} else if prefilter.contains(factor, r, radius*(1+2*slack)) {
			if grown := m.resized(prefilter.covering, factor*prefilter.Radius); grown != nil {
				conditions = append(conditions, grown)
			}
		}
	}
	return expr.All(conditions...)
}

// WithoutCenter returns an aggregate as a template shows it. A distance from the region's center,
// as in avg(ST_Distance(geog, center)), becomes a placeholder.
func (m *Match) WithoutCenter(e *expr.Expr) *expr.Expr {
	if !mentionsDistance(e) {
		return e
	}
	if operation(e) != "" || isDistanceWord(e) {
		f := m.reader.compile(e)
		if own, _ := f.profile(); own != nil && own.concentric(&m.Region.measure) {
			if k := f.scale(own); k != 0 && f.at(0) == 0 {
				if m.Region.Metric == sphere && own.ifLarge != nil {
					own = own.ifLarge
				}
				placeholder := expr.New(expr.Keyword, own.distance())
				if k == 1 {
					return placeholder
				}
				return expr.New(expr.Op, "*", expr.Number(datum.Significant(k, 9)), placeholder)
			}
		}
	}
	return e.MapArgs(m.WithoutCenter)
}

// HasUncastDistance reports whether an aggregate holds a distance on a column of unknown type, which
// WithoutCenter would show as if it had the cast that the region has.
func (m *Match) HasUncastDistance(e *expr.Expr) bool {
	return !m.Region.Doubtful && e.Contains(func(node *expr.Expr) bool {
		own, _ := m.reader.distance(node)
		return own != nil && own.ifLarge != nil && own.concentric(&m.Region.measure) &&
			(m.Region.Metric == sphere || !own.plausible(m.Region.Radius))
	})
}

// SharesRadius reports whether e holds a parameter, or a constant written once in a CTE or alias,
// that also gives the region's radius. Such an e would have to change with it.
func (m *Match) SharesRadius(e *expr.Expr) bool {
	type origin struct {
		kind   expr.Kind
		number int
	}
	r, origins := m.Region, map[origin]bool{}
	for _, condition := range r.conditions {
		for _, arg := range condition.Args {
			if _, isNumber := arg.Float(); arg.Varies() || !isNumber && !condition.IsComparison() {
				continue
			}
			for leaf := range arg.Nodes() {
				if leaf.Number > 0 && (leaf.Equals(r.Radius) || !slices.ContainsFunc(r.Center, leaf.Equals)) {
					origins[origin{leaf.Kind, leaf.Number}] = true
				}
			}
		}
	}
	return e.Contains(func(leaf *expr.Expr) bool { return origins[origin{leaf.Kind, leaf.Number}] })
}
