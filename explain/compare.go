package explain

import (
	"fmt"
	"math"
	"slices"

	"github.com/xaxa-sql/xaxa/learner"
)

// shownGroups is how many groups the text, the picture and the page show. More lines than this
// cannot be told apart.
const shownGroups = mostEntries

// comparison is the view of one result column's groups, side by side.
type comparison struct {
	*style
	all, shown []*reading // largest first
	first      *reading   // speaks for what the groups have in common: the label, the kind and the precision
	total      float64    // of all groups at the query's radius; NaN unless they have shares of it
}

func compare(readings []*reading) *comparison {
	first := readings[0]
	c := &comparison{style: first.style, all: readings, shown: readings[:min(len(readings), shownGroups)], first: first}
	decimals := first.decimals
	for _, r := range readings {
		if value := r.standing(c.e.Radius).Estimate; value < 0 {
			c.total = math.NaN()
		} else if finite(value) {
			c.total += value
		}
		if !first.additive() { // A flat curve asks for many decimals, which the others do not bear out.
			decimals = max(decimals, min(r.decimals, first.decimals+1))
		}
	}
	if !first.additive() || c.total == 0 {
		c.total = math.NaN()
	}
	for _, r := range readings {
		r.decimals, r.digits = decimals, first.digits
	}
	return c
}

// letter tells a shown group from the others where there is no room for its name.
func letter(i int) string { return string(rune('A' + i)) }

func (c *comparison) titlePhrases() []string {
	return append([]string{c.first.rows(), "by " + c.first.keyNames()}, c.regionPhrases()...)
}

func (c *comparison) summary() [][]string {
	phrases := []string{counted(len(c.all)+c.e.MoreGroups, "group", "groups")}
	if c.hidden() > 0 {
		phrases[0] += fmt.Sprintf(", %d shown", len(c.shown))
	}
	if !finite(c.total) || len(c.all) == 1 {
		return [][]string{phrases}
	}
	total := "together "
	if counts := c.withValues(); counts < len(c.all)+c.e.MoreGroups {
		total = fixed(float64(counts), 0) + " of them together "
	}
	if !c.first.measuredAt(c.e.Radius) && slices.ContainsFunc(c.all, func(r *reading) bool { return !r.exactAt(c.e.Radius) }) {
		total += "about "
	}
	return [][]string{append(phrases, total+c.first.value(c.total))}
}

// hidden counts the groups that are not shown.
func (c *comparison) hidden() int { return len(c.all) - len(c.shown) + c.e.MoreGroups }

// withValues counts the groups whose value at the query's radius is estimated or measured.
func (c *comparison) withValues() (n int) {
	for _, r := range c.all {
		if r.measuredAt(c.e.Radius) || len(r.Curve.Segments) > 0 {
			n++
		}
	}
	return n
}

func (r *reading) measuredAt(radius float64) bool {
	_, ok := r.actualAt(radius)
	return ok
}

// source is that of the largest group, and says so if another's differs.
func (c *comparison) source() string {
	source := c.first.source()
	if slices.ContainsFunc(c.shown, func(r *reading) bool { return r.source() != source }) {
		return c.first.groupName() + ": " + source
	}
	return source
}

// share is a group's part of the total, or empty if there are no shares.
func (c *comparison) share(r *reading) string {
	if !finite(c.total) {
		return ""
	}
	return percent(r.standing(c.e.Radius).Estimate / c.total)
}

// grids are the groups at the query's radius, and then at any radii that were asked for.
func (c *comparison) grids() []grid { return append([]grid{c.groupGrid()}, c.radiusGrids()...) }

func (c *comparison) column(title string, cell func(*reading) string) column {
	texts := make([]string, len(c.shown))
	for i, r := range c.shown {
		texts[i] = cell(r)
	}
	return column{Title: title, Cells: texts}
}

func (c *comparison) groupGrid() grid {
	radius := c.e.Radius
	g := grid{Note: c.first.guessNote(), Footer: c.footer()}
	letters := column{Left: true}
	for i, r := range c.shown {
		letters.Cells = append(letters.Cells, letter(i))
		g.Guessed = append(g.Guessed, r.guessedAt(radius))
		if finite(c.total) {
			g.Bars = append(g.Bars, zeroIfNaN(r.standing(radius).Estimate/c.first.standing(radius).Estimate))
		}
	}
	names := c.column(c.first.keyNames(), (*reading).groupName)
	names.Left, names.names = true, true
	g.Columns = []column{letters, names}
	if c.first.measuredAt(radius) {
		g.Columns = append(g.Columns, c.column("actual", func(r *reading) string { return r.standingText(radius) }))
	}
	if !c.first.measuredAt(radius) || slices.ContainsFunc(c.shown, (*reading).predicted) {
		g.Columns = append(g.Columns, c.estimateColumns()...)
	}
	if finite(c.total) {
		g.Columns = append(g.Columns, c.column("share", c.share))
	}
	return g
}

func zeroIfNaN(x float64) float64 {
	if math.IsNaN(x) {
		return 0
	}
	return x
}

// estimateColumns leave out a curve that was only fitted to the actual values beside it.
func (c *comparison) estimateColumns() []column {
	estimated := func(title string, write func(*reading, learner.Point) string) column {
		return c.column(title, func(r *reading) string {
			if len(r.Curve.Segments) == 0 || r.Fitted && r.measuredAt(c.e.Radius) {
				return "-"
			}
			return write(r, r.Curve.At(c.e.Radius))
		})
	}
	intervals := estimated("90% interval", func(r *reading, p learner.Point) string { return r.ownInterval(p.Radius) })
	if c.first.measuredAt(c.e.Radius) {
		intervals.spare = spareInterval
	}
	return []column{estimated("estimate", func(r *reading, p learner.Point) string { return r.value(p.Estimate) }), intervals}
}

func (r *reading) standingText(radius float64) string {
	if actual, ok := r.actualAt(radius); ok {
		return r.actual(actual)
	}
	return r.value(r.Curve.At(radius).Estimate)
}

// footer says what the table leaves out.
func (c *comparison) footer() string {
	if c.hidden() == 0 {
		return ""
	}
	footer := counted(c.hidden(), "more group is", "more groups are") + " not shown"
	if rest := c.all[len(c.shown):]; finite(c.total) && c.e.MoreGroups == 0 {
		sum := 0.0
		for _, r := range rest {
			sum += zeroIfNaN(r.standing(c.e.Radius).Estimate)
		}
		footer += ", with " + percent(sum/c.total) + " of the total"
	}
	switch {
	case c.e.MoreGroups == 0:
		return footer + ". FORMAT TABLE and FORMAT JSON give all."
	case len(c.all) > len(c.shown):
		footer += ". FORMAT TABLE and FORMAT JSON give " + counted(len(c.all), "group", "groups")
	}
	return footer + ". A condition in WHERE picks any one."
}

// radiusGrids have a row for each of Radii and a column for each group: as many grids as it takes
// to fit them on a line.
func (c *comparison) radiusGrids() (grids []grid) {
	const titleWidth, gap = 14, 2
	radii := ascending(c.e.Radii)
	if len(radii) == 0 {
		return nil
	}
	edges := column{Title: c.radiusTitle(), Cells: c.radiusCells(radii)}
	room := 0
	for i, r := range c.shown {
		values := column{Title: c.clip(letter(i)+" "+r.groupName(), titleWidth)}
		guessed := false
		for _, radius := range radii {
			text := r.standingText(radius)
			if p := r.standing(radius); p.Extrapolated && finite(p.Estimate) {
				text, guessed = "*"+text, true
			}
			values.Cells = append(values.Cells, text)
		}
		width := c.columnWidth(values) + gap
		if room -= width; room < 0 {
			grids = append(grids, grid{Columns: []column{edges}, Guessed: make([]bool, len(radii))})
			room = lineWidth - c.columnWidth(edges) - width
		}
		last := &grids[len(grids)-1]
		last.Columns = append(last.Columns, values)
		if guessed {
			last.Footer = "* extrapolated"
		}
	}
	return grids
}
