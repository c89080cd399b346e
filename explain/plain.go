package explain

import (
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/mattn/go-runewidth"
)

// glyphs are the characters beyond letters and digits that an explanation adds.
type glyphs struct {
	ellipsis, plusMinus, squared, cubed string
	across, up                          []string // a cell filled by eighths, from empty to full
	line, band, guess                   string   // in a chart: the estimate, its interval, an extrapolated area
	wall, wallTick, corner              string
	floor, floorTick, floorGuess        string
	shades                              []string // of a map, from low to high
	unknown                             string   // where a map has no value
	width                               func(rune) int
}

var unicodeGlyphs = glyphs{
	ellipsis: "…", plusMinus: "±", squared: "²", cubed: "³",
	across: strings.Split(" ▏▎▍▌▋▊▉█", ""), up: strings.Split(" ▁▂▃▄▅▆▇█", ""),
	line: "█", band: "░", guess: "▒",
	wall: "│", wallTick: "┤", corner: "└", floor: "─", floorTick: "┬", floorGuess: "╌",
	shades: strings.Split("░▒▓█", ""), unknown: "·",
	width: terminalWidth,
}

var asciiGlyphs = glyphs{
	ellipsis: "...", plusMinus: "+/-", squared: "^2", cubed: "^3",
	across: strings.Split("    #####", ""), up: strings.Split(" __..oo##", ""),
	line: "#", band: ".", guess: ":",
	wall: "|", wallTick: "+", corner: "+", floor: "-", floorTick: "+", floorGuess: "~",
	shades: strings.Split(".:o#", ""), unknown: "?",
	// The encoding is unknown. In the worst case, SQL_ASCII, psql gives each byte a column.
	width: utf8.RuneLen,
}

// narrowAmbiguous measures as psql does, whatever the locale of the machine that runs xaxa.
var narrowAmbiguous = &runewidth.Condition{StrictEmojiNeutral: true}

// terminalWidth never says less than psql, which counts character by character and knows fewer
// characters of no width than a terminal does.
func terminalWidth(r rune) int { return max(narrowAmbiguous.RuneWidth(r), 1) }

func (g *glyphs) measure(s string) int {
	total := 0
	for _, r := range s {
		total += g.width(r)
	}
	return total
}

// cut splits s after as many characters as fit a width.
func (g *glyphs) cut(s string, width int) (head, tail string) {
	for i, r := range s {
		if width -= g.width(r); width < 0 {
			return s[:i], s[i:]
		}
	}
	return s, ""
}

// clip shortens s to a width, and shows that it did.
func (g *glyphs) clip(s string, width int) string {
	if _, tail := g.cut(s, width); tail == "" {
		return s
	}
	head, _ := g.cut(s, width-g.measure(g.ellipsis))
	return head + g.ellipsis
}

// wrap breaks a paragraph into lines at spaces, and inside a word only if it is longer than a line.
func (g *glyphs) wrap(paragraph string, width int) []string {
	var lines []string
	for {
		head, tail := g.cut(paragraph, width)
		if tail == "" {
			return append(lines, head)
		}
		if i := strings.LastIndexByte(head, ' '); i > 0 && tail[0] != ' ' {
			head, tail = paragraph[:i], paragraph[i:]
		}
		lines = append(lines, strings.TrimRight(head, " "))
		if paragraph = strings.TrimLeft(tail, " "); paragraph == "" {
			return lines
		}
	}
}

// fill sets phrases side by side, on as many lines as they need.
func (g *glyphs) fill(phrases []string, gap string, width int) []string {
	var lines []string
	for _, phrase := range phrases {
		if last := len(lines) - 1; last >= 0 && g.measure(lines[last]+gap+phrase) <= width {
			lines[last] += gap + phrase
		} else {
			lines = append(lines, g.wrap(phrase, width)...)
		}
	}
	return lines
}

// visible makes a user's text safe to show. Characters that would steer a terminal, reorder a line
// or be illegal in XML are written as escapes, and so are bytes that are not UTF-8.
func visible(s string) string {
	var b strings.Builder
	for len(s) > 0 {
		r, size := utf8.DecodeRuneInString(s)
		switch {
		case r == utf8.RuneError && size == 1:
			fmt.Fprintf(&b, `\x%02x`, s[0])
		case unicode.IsGraphic(r), r == '\u200c', r == '\u200d': // The joiners spell Persian and emoji.
			b.WriteRune(r)
		default:
			b.WriteString(strings.Trim(fmt.Sprintf("%+q", r), "'"))
		}
		s = s[size:]
	}
	return b.String()
}

// name shows a user's text within a width.
func (g *glyphs) name(s string, width int) string { return g.clip(visible(s), width) }

// escapeBeyondASCII rewrites each character of s that is not ASCII.
func escapeBeyondASCII(s string, escape func(rune) string) string {
	plain := 0
	for plain < len(s) && s[plain] < utf8.RuneSelf {
		plain++
	}
	if plain == len(s) {
		return s
	}
	var b strings.Builder
	b.Grow(len(s))
	b.WriteString(s[:plain])
	for _, r := range s[plain:] {
		if r < utf8.RuneSelf {
			b.WriteRune(r)
		} else {
			b.WriteString(escape(r))
		}
	}
	return b.String()
}
