package sqlparse

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/xaxa-sql/xaxa/internal/template"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/flatten"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/fold"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/refusal"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/region"
)

// Varying returns the query with the radius of the region on a column as the one that varies: Metric,
// Center, Radius and their kin, and Ladder, are then that region's. Without a column it is the query
// itself. The error is a *Refusal.
func (q *Query) Varying(column string) (*Query, error) {
	place, window := q.layout.Place, q.layout.Window
	switch {
	case column == "":
		return q, nil
	case window != nil && window.Region.Reads(column):
		return q.along(window), nil
	case place.Region.Reads(column):
		return q.along(place), nil
	}
	axes := q.Structure.Axes.Place
	if window != nil {
		axes += ", " + q.Structure.Axes.Window
	}
	return nil, exported(refusal.New(refusal.NoRegion, fmt.Sprintf("the query has no region on %.63q", column),
		fmt.Sprintf("Name a column of its axes: %.200s.", strings.ToValidUTF8(axes, ""))))
}

func (q *Query) along(m *region.Match) *Query {
	if q.varied == m {
		return q
	}
	other := *q
	other.takeRegion(m)
	return &other
}

// regionAt returns the rows that the query would select at another Radius. It is false if that is not known.
func (q *Query) regionAt(radius float64) (template.Region, bool) {
	isTruncated := q.varied != q.layout.Window && q.varied != q.layout.Place
	// A radius on a truncated time grows in steps, and one on dates keeps to midnight when the clocks change.
	if isTruncated || q.Dates && !q.speller.constants.InUTC() {
		if r, ok := q.rereadAt(radius); ok || isTruncated {
			return r, ok
		}
	}
	r := q.Region
	if q.VariesWindow {
		r.Window = q.varied.Interval(radius)
	} else {
		r.Radius = radius
	}
	return r, true
}

// rereadAt returns the region of the conditions that a ladder has for a radius.
func (q *Query) rereadAt(radius float64) (r template.Region, ok bool) {
	params := make([]fold.Param, len(q.params))
	for i, param := range q.params {
		params[i] = fold.Param(param)
	}
	plan, why := fold.Plan(&flatten.Plan{Where: append(slices.Clip(q.match.Rest), q.match.At(radius))}, params, q.speller.constants)
	if why != nil {
		return r, false
	}
	plan.Where = fold.Conditions(plan.Where...)
	layout, why := region.Find(plan, q.speller.constants)
	if why != nil {
		return r, false
	}
	axes, r := layout.Structure()
	if q.Unbounded != [2]bool{} && !q.VariesWindow { // It keeps its center, which is only a convention.
		bounds := layout.Place.Interval(r.Radius)
		r.Center = q.Region.Center
		r.Radius = min(math.Abs(bounds.Low-r.Center[0]), math.Abs(bounds.High-r.Center[0]))
	}
	return r, axes == q.Structure.Axes
}
