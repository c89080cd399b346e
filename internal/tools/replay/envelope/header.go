package envelope

import (
	"cmp"
	"regexp"
	"strings"
)

const (
	// isoStamp matches a time as RFC 3339 has it. No log_line_prefix writes one with the T.
	isoStamp = `\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(?:[.,]\d+)?(?:Z|[+-]\d\d:?\d\d)?`
	// maxHeaderBytes is how far into a line its header must end.
	maxHeaderBytes = 1024
)

// A header is what a collector puts before each line. Its groups named stamp, source and process
// fill those fields of the Line, and one named partial marks a piece of a longer line.
type header struct{ *regexp.Regexp }

func newHeader(pattern string) header { return header{regexp.MustCompile(`^(?:` + pattern + `)`)} }

// wraps reports whether at least half of the lines have the header.
func (h header) wraps(head []Line) bool {
	return most(head, func(text string) bool { return h.MatchString(text[:min(len(text), maxHeaderBytes)]) })
}

// most reports whether at least half of the lines match, leaving out those that continue another.
func most(head []Line, matches func(text string) bool) bool {
	yes, no := 0, 0
	for _, line := range head {
		switch {
		case line.Fields == nil && matches(line.Text):
			yes++
		case !startsBlank(line.Text) && !strings.HasPrefix(line.Text, "-- "): // journalctl's own notes
			no++
		}
	}
	return yes > 0 && yes >= no
}

func startsBlank(text string) bool { return text == "" || text[0] == ' ' || text[0] == '\t' }

// open takes the header off. Some collectors write it only before the first line of a message, so an
// indented line without one is added to the line before it.
func (h header) open(lines Lines) Lines {
	return func(yield func(Line) bool) {
		var (
			held    Line
			text    strings.Builder
			padding string // what journalctl puts in the header's place
		)
		flush := func() bool {
			held.Text = text.String()
			text.Reset()
			return held.Number == 0 || yield(held)
		}
		for line := range lines {
			width := h.cut(&line)
			if width == 0 && (strings.Trim(line.Text, " ") == "" && line.Damage == "" || journalNote.MatchString(line.Text)) {
				continue
			}
			if width == 0 && held.Number > 0 && line.Text != "" && startsBlank(line.Text) {
				if text.Len() <= MaxEntryBytes {
					text.WriteString("\n" + strings.TrimPrefix(line.Text, padding))
				}
				held.Damage = cmp.Or(held.Damage, line.Damage)
				continue
			}
			if !flush() {
				return
			}
			if width == 0 {
				line.Source, line.Process, line.Stamp = held.Source, held.Process, held.Stamp
				line = outside(line)
			}
			held, padding = line, strings.Repeat(" ", width)
			text.WriteString(line.Text)
		}
		flush()
	}
}

// outside marks a message that lacks the envelope of the lines around it, as the first line of a
// piece of a file may. Without it, the lines that continue the message cannot be found.
func outside(line Line) Line {
	if _, label, _ := CutLabel(line.Text); label == "LOG" && line.Fields == nil {
		line.Damage = cmp.Or(line.Damage, "its line lacks the envelope that the others have")
	}
	return line
}

// cut moves the header from a line's text into its fields, and returns its length.
func (h header) cut(line *Line) int {
	match := h.FindStringSubmatch(line.Text[:min(len(line.Text), maxHeaderBytes)])
	if match == nil || line.Fields != nil {
		return 0
	}
	line.Text, line.header = line.Text[len(match[0]):], line.header+len(match[0])
	for i, name := range h.SubexpNames() {
		switch value := match[i]; {
		case value == "":
		case name == "stamp":
			line.Stamp = value
		case name == "source":
			line.Source = strings.TrimSpace(line.Source + " " + value)
		case name == "process":
			line.Process = value
		case name == "partial":
			line.partial = true
		}
	}
	return len(match[0])
}

// then returns a step that passes what open gives through more steps.
func (h header) then(steps ...func(Lines) Lines) func(Lines) Lines {
	return func(lines Lines) Lines {
		lines = h.open(lines)
		for _, step := range steps {
			lines = step(lines)
		}
		return lines
	}
}

// each returns a step that changes every line.
func each(change func(*Line)) func(Lines) Lines {
	return func(lines Lines) Lines {
		return func(yield func(Line) bool) {
			for line := range lines {
				if change(&line); !yield(line) {
					return
				}
			}
		}
	}
}
