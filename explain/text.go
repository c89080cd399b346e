package explain

import (
	"math"
	"slices"
	"strings"

	"github.com/xaxa-sql/xaxa/learner"
)

// lineWidth leaves room in 80 columns for psql's margin: one column on each side.
const lineWidth = 78

// Text is FORMAT TEXT: one string per result row. With psql's margin none is wider than 80 columns,
// and none holds a control character.
func (e *Explanation) Text() []string {
	var blocks [][]string
	s := e.style(e.ASCII)
	for i, v := range s.views() {
		if i > 0 {
			blocks = append(blocks, []string{strings.Repeat(s.floor, lineWidth)})
		}
		blocks = append(blocks, s.textHeading(v), v.textChart())
		for _, g := range v.grids() {
			blocks = append(blocks, s.textGrid(g))
		}
		blocks = append(blocks, s.paragraphs(v.sentences(), ""), s.paragraphs(v.warnings(), "! "))
	}
	var lines []string
	for _, block := range blocks {
		if len(block) > 0 && len(lines) > 0 {
			lines = append(lines, "")
		}
		for _, line := range block {
			lines = append(lines, s.clip(strings.TrimRight(line, " "), lineWidth))
		}
	}
	return lines
}

// paragraphs wraps each text after a mark, with a hanging indent.
func (s *style) paragraphs(texts []string, mark string) []string {
	var lines []string
	for _, text := range texts {
		prefix := mark
		for _, line := range s.wrap(text, lineWidth-len(mark)) {
			lines = append(lines, prefix+line)
			prefix = strings.Repeat(" ", len(mark))
		}
	}
	return lines
}

func (s *style) textHeading(v view) []string {
	lines := s.fill(v.titlePhrases(), " ", lineWidth)
	for _, phrases := range v.summary() {
		lines = append(lines, s.fill(phrases, "   ", lineWidth)...)
	}
	return append(lines, s.wrap(v.source(), lineWidth)...)
}

// minAndMax places the curve's extremes. Those of a flat curve, or of a total that only grows, go
// without saying.
func (r *reading) minAndMax() []string {
	if r.Kind == learner.Count || len(r.basis.Segments) == 0 {
		return nil
	}
	phrase := func(word string, p learner.Point) string {
		text := word + " " + r.value(p.Estimate) + " at " + r.spot(p.Radius)
		if p.Extrapolated {
			text += " (extrapolated)"
		}
		return text
	}
	lowest, highest := extremes(corners(r.basis))
	_, extent := span(r.basis)
	if same(lowest.Estimate, highest.Estimate) || r.additive() && lowest.Radius == 0 && highest.Radius == extent {
		return nil
	}
	phrases := []string{phrase("min", lowest), phrase("max", highest)}
	if floor, ceiling := innerBounds(corners(r.basis)); floor <= ceiling {
		phrases = append(phrases, "(their intervals overlap)")
	}
	return phrases
}

// textGrid lays a grid out. It narrows the gaps, and then leaves out spare columns, until it fits.
func (s *style) textGrid(g grid) []string {
	const shortestBar, longestBar = 6, 20
	columns := slices.Clone(g.Columns)
	lines := s.textColumns(columns, g.Guessed, "   ")
	if s.measure(lines[0]) > lineWidth-longestBar/2 {
		lines = s.textColumns(columns, g.Guessed, "  ")
	}
	for spare := spareProof; spare > 0 && s.measure(lines[0]) > lineWidth; spare-- {
		columns = slices.DeleteFunc(columns, func(c column) bool { return c.spare == spare })
		lines = s.textColumns(columns, g.Guessed, "  ")
	}
	if over := s.measure(lines[0]) - lineWidth; over > 0 {
		lines = s.textColumns(s.clipNames(columns, over), g.Guessed, "  ")
	}
	if room := min(lineWidth-s.measure(lines[0])-1, longestBar); room >= shortestBar {
		for i, length := range g.Bars {
			eighths := int(math.Round(8 * length * float64(room)))
			lines[i+1] += " " + strings.Repeat(s.across[8], eighths/8) + s.across[eighths%8]
		}
	}
	if slices.Contains(g.Guessed, true) {
		lines = append(lines, "* "+g.Note)
	}
	return append(lines, s.paragraphs(said(g.Footer), "")...)
}

// clipNames narrows a column of names, so that the numbers beside it stay whole.
func (s *style) clipNames(columns []column, by int) []column {
	const narrowest = 8
	for i, c := range columns {
		if !c.names {
			continue
		}
		width := max(s.columnWidth(c)-by, narrowest)
		columns[i].Title, columns[i].Cells = s.clip(c.Title, width), make([]string, len(c.Cells))
		for row, name := range c.Cells {
			columns[i].Cells[row] = s.clip(name, width)
		}
	}
	return columns
}

func (s *style) columnWidth(c column) int {
	width := s.measure(c.Title)
	for _, cell := range c.Cells {
		width = max(width, s.measure(cell))
	}
	return width
}

// textColumns returns a line of titles and a line per row, all of one width.
func (s *style) textColumns(columns []column, guessed []bool, gap string) []string {
	lines := make([]string, 1+len(guessed))
	for n, c := range columns {
		texts := append([]string{c.Title}, c.Cells...)
		width := s.columnWidth(c)
		for i, text := range texts {
			padding := strings.Repeat(" ", width-s.measure(text))
			if c.Left {
				lines[i] += text + padding
			} else {
				lines[i] += padding + text
			}
			switch {
			case n == len(columns)-1:
			case n == 0 && i > 0 && guessed[i-1]:
				lines[i] += "*" + gap[1:]
			default:
				lines[i] += gap
			}
		}
	}
	return lines
}
