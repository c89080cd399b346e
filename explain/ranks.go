package explain

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"
)

// This file puts a comparison of groups into words. It claims a rank only where the intervals support it.

func (c *comparison) sentences() []string {
	sentences := said(c.rankFinding(), c.changeFinding(), c.exactFinding())
	for _, r := range c.shown {
		if finding := r.targetFinding(); finding != "" {
			sentences = append(sentences, r.groupPhrase()+": "+finding)
		}
	}
	return sentences
}

// exactFinding dates the values that the table calls exact.
func (c *comparison) exactFinding() string {
	var times []time.Time
	for _, r := range c.shown {
		if r.exactAt(c.e.Radius) {
			times = append(times, r.Curve.AsOf)
		}
	}
	return c.exactSince(times)
}

// firmAt reports whether a group's value at a radius can carry a claim.
func (r *reading) firmAt(radius float64) bool {
	p := r.standing(radius)
	return finite(p.Estimate) && (r.measuredAt(radius) || r.exactAt(radius) || !p.Extrapolated && !r.Curve.Stale && !lacksInterval(p))
}

// leads reports whether a group is firmly above all of some others that have a value at a radius.
func (r *reading) leads(others []*reading, radius float64) bool {
	p := r.standing(radius)
	return r.firmAt(radius) && !slices.ContainsFunc(others, func(other *reading) bool {
		rival := other.standing(radius)
		return other != r && (rival.High >= p.Low || r.value(rival.Estimate) == r.value(p.Estimate))
	})
}

// rankFinding names the highest groups, as far down as each is clearly above all that follow.
func (c *comparison) rankFinding() string {
	const mostRanked = 3
	radius := c.e.Radius
	if len(c.all) < 2 || !finite(c.all[1].standing(radius).Estimate) {
		return ""
	}
	var ranked []string
	for i, r := range c.all[:min(mostRanked, len(c.all))] {
		if !r.leads(c.all[i+1:], radius) {
			break
		}
		ranked = append(ranked, r.groupPhrase())
	}
	switch {
	case len(ranked) > 0:
		return "Highest" + c.ofWhich(radius) + ": " + strings.Join(ranked, ", then ") + "."
	case !c.first.firmAt(radius):
		return "" // The warnings say why.
	case c.first.measuredAt(radius), c.first.exactAt(radius) && c.all[1].exactAt(radius):
		return fmt.Sprintf("No group is highest: %s and %s are level.", c.first.groupPhrase(), c.all[1].groupPhrase())
	}
	rival := slices.MaxFunc(c.all[1:], func(a, b *reading) int { return cmp.Compare(a.standing(radius).High, b.standing(radius).High) })
	return fmt.Sprintf("No group is clearly highest: the intervals of %s and %s overlap.", c.first.groupPhrase(), rival.groupPhrase())
}

// ofWhich limits a claim to the groups that could be compared, if there are others.
func (c *comparison) ofWhich(radius float64) string {
	firm := 0
	for _, r := range c.all {
		if r.measuredAt(radius) || r.firmAt(radius) {
			firm++
		}
	}
	if firm == len(c.all)+c.e.MoreGroups {
		return ""
	}
	return " of the groups that are known well enough"
}

// changeFinding names the radius nearest to the query's own at which another group is clearly the highest.
func (c *comparison) changeFinding() string {
	radii := c.roundRadii(c.extent)
	if c.first.analyzed() {
		radii = ascending(c.e.Radii)
	}
	slices.SortStableFunc(radii, func(a, b float64) int { return cmp.Compare(math.Abs(a-c.e.Radius), math.Abs(b-c.e.Radius)) })
	for _, radius := range radii {
		for _, r := range c.shown[1:] {
			if c.first.firmAt(radius) && r.leads(c.all, radius) {
				return fmt.Sprintf("At %s, the highest%s is %s.", c.place(radius), c.ofWhich(radius), r.groupPhrase())
			}
		}
	}
	return ""
}

// warnings gives each of the shown groups' warnings once, with the groups that it is about unless that is all.
func (c *comparison) warnings() (warnings []string) {
	const mostParticular = 4 // Each group may have one of its own, and ten would not be read.
	var texts []string
	groups := map[string][]*reading{}
	for _, r := range c.shown {
		for _, text := range r.warnings() {
			if groups[text] == nil {
				texts = append(texts, text)
			}
			groups[text] = append(groups[text], r)
		}
	}
	particular := 0
	for _, text := range texts {
		about := groups[text]
		if len(about) >= len(c.shown) {
			warnings = append(warnings, text)
		} else if particular++; particular <= mostParticular {
			warnings = append(warnings, c.list(len(about), "groups", func(i int) string { return about[i].groupPhrase() })+": "+text)
		}
	}
	if more := particular - mostParticular; more > 0 {
		warnings = append(warnings, "FORMAT JSON has "+counted(more, "more warning", "more warnings")+" on these groups.")
	}
	return warnings
}
