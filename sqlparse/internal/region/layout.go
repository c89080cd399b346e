package region

import (
	"slices"
	"strings"

	"github.com/xaxa-sql/xaxa/internal/pg/datum"
	"github.com/xaxa-sql/xaxa/internal/template"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/expr"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/flatten"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/refusal"
)

// Layout is a query's conditions, split into a place, perhaps a window of time, and the fixed ones.
// Each match holds all the conditions: those of the other region are among its Rest.
type Layout struct {
	// Place is the only region, be it of time, or else the one beside Window, which is nil if there is none.
	Place, Window *Match
	Fixed         []*expr.Expr
	// Shown is the match that the template shows. Saved models are found by their template, so the forms
	// that state format 1 knows choose it, if they find any. It is Place, or Window, or the range on a
	// truncated time whose range on the time itself is one of those.
	Shown *Match
	// IsOld is set if state format 1 may hold a model of the query.
	IsOld bool
}

// Find lays out a folded plan, whose Where is a list of simplified conjuncts.
func Find(plan *flatten.Plan, env *datum.Env) (Layout, *refusal.Error) {
	return newReader(env).layout(plan)
}

func (rd *reader) layout(plan *flatten.Plan) (Layout, *refusal.Error) {
	first, why := rd.find(plan)
	l := Layout{Shown: first, IsOld: first != nil && !slices.ContainsFunc(first.Rest, rd.followsClock)}
	switch {
	case first == nil && why.Code == refusal.Limit:
	case !l.IsOld:
		first, why = rd.widened().find(plan)
		l.Shown = first
	case first.Region.isTruncated():
		first = rd.widened().again(plan.Where, first)
	}
	if first == nil {
		return l, why
	}
	l.Place, l.Fixed = first, first.Rest
	if !slices.ContainsFunc(first.Rest, MayBeRegion) {
		return l, nil
	}
	second := rd.widened().beside(first)
	if second == nil {
		return l, nil
	}
	l.Fixed, l.Window = second.Rest, second
	second.Rest = append(slices.Clip(second.Rest), first.At(first.Region.Radius))
	if first.Region.IsTime() {
		l.Place, l.Window = second, first
	}
	return l, nil
}

// MayBeRegion is false for the commonest conditions that are none, so that they are not read twice.
func MayBeRegion(e *expr.Expr) bool {
	isPlain := e.Kind == expr.In || e.Kind == expr.Is || e.Kind == expr.Any || e.IsComparison() && !e.IsOrdering()
	return !isPlain || e.Args[0].Kind != expr.Column
}

// followsClock reports whether a condition may be a region that moves with the clock.
func (rd *reader) followsClock(e *expr.Expr) bool {
	if !MayBeRegion(e) {
		return false
	}
	p := expr.Printer{Env: rd.env}
	p.Print(e)
	return p.Drifts
}

// again reads the conditions of a range on a truncated time as a range on the time itself, if it can.
func (rd *reader) again(conditions []*expr.Expr, m *Match) *Match {
	c := rd.gather(conditions)
	for _, r := range c.ranges {
		if !slices.ContainsFunc(m.Region.conditions, func(e *expr.Expr) bool { return !slices.Contains(r.conditions, e) }) {
			return rd.match(conditions, c, r)
		}
	}
	return m
}

// beside finds, among the rest of a match, a window of time for a place, or a place on a map for a time.
func (rd *reader) beside(first *Match) *Match {
	c := rd.gather(first.Rest)
	if c.count() > maxCandidates {
		return nil
	}
	var r *Region
	if first.Region.IsTime() {
		c.ranges = slices.DeleteFunc(c.ranges, func(r *Region) bool { return roleOf(r.Axes[0]) > coordinate || r.IsTime() })
		if r, _ = rd.choose(c); r != nil && (len(r.Center) < 2 || c.objection(r) != nil) {
			r = nil
		}
	} else {
		r = likeliest(slices.DeleteFunc(slices.Concat(c.ranges, c.open), func(r *Region) bool { return !r.IsTime() }))
	}
	if r == nil {
		return nil
	}
	return rd.match(first.Rest, c, r)
}

// Regions returns the place, and then the window if there is one.
func (l *Layout) Regions() []*Region {
	if l.Window == nil {
		return []*Region{l.Place.Region}
	}
	return []*Region{l.Place.Region, l.Window.Region}
}

// Structure is Match.Structure for the place and the window together.
func (l *Layout) Structure() (template.Axes, template.Region) {
	axes, region := l.Place.Structure()
	if l.Window != nil {
		time, _ := l.Window.Structure()
		axes.Window, region.Window = time.Place, l.Window.Interval(l.Window.Region.Radius)
	}
	return axes, region
}

var asWindow = strings.NewReplacer(":center", ":window_center", ":radius", ":window_radius")

// Describe returns the regions' part of a template that has none of their constants.
func (l *Layout) Describe(p *expr.Printer) string {
	text := l.Place.Region.Describe(p)
	if l.Window != nil {
		text += " AND " + asWindow.Replace(l.Window.Region.Describe(p))
	}
	return text
}

// WithTypes returns one of the layout's matches anew, knowing the type of each of its UntypedAxes.
func (l *Layout) WithTypes(m *Match, plan *flatten.Plan, oids []uint32) *Match {
	rd := newReader(m.reader.env)
	rd.types = map[string]uint32{}
	for i, axis := range m.UntypedAxes() {
		if i < len(oids) {
			rd.types[rd.text(axis)] = oids[i]
		}
	}
	typed, _ := rd.layout(plan) // Types change nothing about what is found.
	switch m.Region {
	case l.Shown.Region:
		m = typed.Shown
	case l.Place.Region:
		m = typed.Place
	default:
		m = typed.Window
	}
	return m
}
