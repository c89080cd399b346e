package sqlparse

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/xaxa-sql/xaxa/internal/pg/datum"
)

// Cautions point out, as whole sentences, the options that have no effect on a query's explanation,
// or that seem to be in another unit than was meant. Format is the one in use, and args are what
// ArgumentsFor returned for the same parameters and query.
func (c *Command) Cautions(params []Value, query *Query, args Arguments, format string) (cautions []string) {
	if c.VaryCenter && format != "json" && format != "html" { // Only these two have a curve beside the places.
		if c.upTo != nil || c.target != nil || len(c.radii) > 0 {
			return []string{"RADII, UPTO and TARGET have no effect: with VARY CENTER, only FORMAT JSON and FORMAT HTML have a curve."}
		}
		return nil
	}
	widest := 0.0
	if len(args.Radii) > 0 {
		widest = slices.Max(args.Radii)
	}
	switch {
	case c.upTo == nil:
	case args.UpTo <= query.Radius:
		cautions = append(cautions, fmt.Sprintf("UPTO has no effect: %s is not beyond the query's own radius, %s.%s",
			query.withUnit(args.UpTo), query.withUnit(query.Radius), query.bareHint(params, *c.upTo)))
	case args.UpTo <= widest:
		cautions = append(cautions, fmt.Sprintf("UPTO has no effect: RADII already takes the curve to %s.", query.withUnit(widest)))
	}
	// Units differ by a factor of 60 or more, where meters are taken for kilometers or seconds for minutes.
	const slip = 60
	if hint := query.bareHint(params, c.radii...); hint != "" && widest > 0 && widest*slip <= query.Radius {
		cautions = append(cautions, fmt.Sprintf("RADII reaches only %s of the query's %s.%s", query.withUnit(widest), query.withUnit(query.Radius), hint))
	}
	if len(args.Radii) > 0 && format == "svg" && !c.Analyze && widest <= query.Radius {
		cautions = append(cautions, "RADII has no effect: FORMAT SVG has no table to show them in. FORMAT HTML has.")
	}
	if args.Target != nil && format == "table" {
		cautions = append(cautions, "TARGET has no effect: FORMAT TABLE has no column for it. FORMAT JSON gives its radii.")
	}
	return cautions
}

// timeUnits are those in which a sentence gives a duration, the longest first.
var timeUnits = []struct {
	name    string
	seconds float64
}{{"day", 86400}, {"hour", 3600}, {"minute", 60}}

// withUnit writes a radius in a sentence.
func (q *Query) withUnit(radius float64) string {
	for _, unit := range timeUnits {
		switch count := radius / unit.seconds; {
		case q.Unit != "s":
		case count == 1:
			return "1 " + unit.name
		case count > 1:
			return plainNumber(math.Round(100*count)/100) + " " + unit.name + "s"
		}
	}
	return strings.TrimSpace(plainNumber(radius) + " " + q.Unit)
}

// bareHint names the unit that some radii were taken to be in, if none of them gives its own.
func (q *Query) bareHint(params []Value, radii ...operand) string {
	unit, known := q.unit()
	hasUnit := func(o operand) bool {
		text, _ := o.bound(params) // ArgumentsFor has checked it.
		_, err := datum.ParseFloat(text)
		return err != nil
	}
	if !known || slices.ContainsFunc(radii, hasUnit) {
		return ""
	}
	return fmt.Sprintf(" A bare number is in %s; for another unit, write a string such as '%s'.", unit.plural, examples[unit.quantity])
}
