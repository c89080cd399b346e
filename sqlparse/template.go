package sqlparse

import (
	"slices"
	"strings"

	"github.com/xaxa-sql/xaxa/internal/pg/datum"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/expr"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/refusal"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/region"
)

// A template ends with notes, in brackets, on whatever else its answers depend on. In order: settings
// and odd constants, the time zone, the order of a date's fields, a range's offsets, and a doubt.
const (
	zoneMark   = " [" + zoneNote
	boundsMark = " [" + boundsNote
	doubtMark  = " [" + doubtNote
)

// The values of Query.Doubt.
const (
	Geography = "geography" // the radius is taken to be in metres
	Geometry  = "geometry"  // the radius is taken to be in the unit of the coordinates
)

// CastHint says how to remove a Query's Doubt.
const CastHint = "Cast the column: ::geography for a radius in metres, or ::geometry for one in degrees or the coordinates' own unit."

// ZoneOf reports whether a template differs from the query's at most in its time zone, or in the
// offsets of its range's bounds, and in which zone it is.
func (q *Query) ZoneOf(template string) (zone string, ok bool) {
	rest, ok := strings.CutPrefix(template, q.anyZone)
	rest, _, _ = strings.Cut(rest, boundsMark)
	if q.anyZone == "" || !ok || rest == "" {
		return "UTC", ok && q.anyZone != ""
	}
	zone, ok = strings.CutPrefix(rest, zoneMark)
	return strings.TrimSuffix(zone, "]"), ok && strings.Count(zone, "]") == 1
}

// EarlierTemplate returns the template that the first release gave the query. If that is not
// Template, it was shared with queries whose answers may differ. It is "" if they are sure to.
func (q *Query) EarlierTemplate() string { return q.earlier }

// TwinTemplate returns, for a distance in metres, the template that has a Doubt if the query has none,
// and the reverse. The two mean the same if the column is a geography.
func (q *Query) TwinTemplate() (template string, ok bool) {
	const mark = doubtMark + Geography + "]"
	if template, ok = strings.CutSuffix(q.Template, mark); ok {
		return template, true
	}
	return q.Template + mark, q.Metric == Sphere
}

// describe fills in the template and the aggregates. notes are those on settings.
func (q *Query) describe(env *datum.Env, notes []string) *refusal.Error {
	p := &expr.Printer{Env: env}
	var outputs, from, where []string
	for _, output := range q.plan.Outputs {
		label := p.Print(q.match.WithoutCenter(output.Expr))
		outputs = append(outputs, label)
		q.Aggregates = append(q.Aggregates, Aggregate{Name: output.Name, Label: label, Kind: kindOf(output.Expr), Distinct: isDistinct(output.Expr)})
		if q.match.HasUncastDistance(output.Expr) {
			notes = append(notes, uncastNote)
		}
	}
	for _, item := range q.plan.From {
		from = append(from, p.Print(item))
	}
	rest, regions, describeRegions := q.match.Rest, []*region.Region{q.match.Region}, q.match.Region.Describe
	if !q.layout.IsOld { // Otherwise a second region keeps its constants, as it has in saved templates.
		rest, regions, describeRegions = q.layout.Fixed, q.layout.Regions(), q.layout.Describe
	}
	for _, condition := range rest {
		where = append(where, p.Conjunct(condition))
	}
	slices.Sort(where)
	restZoned := p.Zoned
	text := selectText(outputs, strings.Join(from, ", "), append([]string{describeRegions(p)}, slices.Compact(where)...))

	clock, why := clockNotes(p, env)
	q.earlier, q.Template = text+clock, text
	notes = append(notes, p.Notes...)
	if slices.ContainsFunc(regions, func(r *region.Region) bool { return r.Skipped }) {
		// No other model may stand in: it would answer for a bound an hour later.
		q.earlier, notes = "", append(notes, skippedNote)
	}
	slices.Sort(notes)
	for _, note := range slices.Compact(notes) {
		q.Template += " [" + note + "]"
	}
	if p.Zoned && !restZoned && !p.Styled {
		q.anyZone = q.Template
	}
	q.Template += clock
	for _, r := range regions {
		if r.Peculiarity != "" {
			q.Template += boundsMark + r.Peculiarity + "]"
		}
	}
	if q.Doubt != "" {
		q.Template += doubtMark + q.Doubt + "]"
	}
	return why
}

// clockNotes returns the notes on TimeZone and DateStyle for what a printer has printed.
func clockNotes(p *expr.Printer, env *datum.Env) (notes string, why *refusal.Error) {
	order, orderKnown := env.DateOrder()
	switch {
	case p.Zoned && env.TimeZone == datum.Unknown, p.Styled && !orderKnown:
		return "", errSettings
	case p.Drifts:
		return "", errDrifts
	}
	if p.Zoned && !env.InUTC() {
		notes += zoneMark + env.TimeZone + "]"
	}
	if p.Styled {
		notes += " [DateStyle " + order + "]"
	}
	return notes, nil
}
