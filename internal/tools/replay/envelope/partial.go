package envelope

import (
	"cmp"
	"slices"
	"strings"
)

const (
	pieceLost = "the container runtime split its line, and the last piece is missing"
	// maxSplit bounds the lines that wait for their last piece at one time.
	maxSplit = 8
)

type splitLine struct {
	Line
	text strings.Builder
}

// joinPartial joins the pieces of lines that were too long for a container runtime or for journald.
func joinPartial(lines Lines) Lines {
	return func(yield func(Line) bool) {
		var waiting []*splitLine
		finish := func(i int, damage string) bool {
			s := waiting[i]
			waiting = slices.Delete(waiting, i, i+1)
			s.Text, s.Damage, s.partial = s.text.String(), cmp.Or(s.Damage, damage), false
			return yield(s.Line)
		}
		for line := range lines {
			i := slices.IndexFunc(waiting, func(s *splitLine) bool { return s.Source == line.Source && s.Process == line.Process })
			if i >= 0 && (line.Lost() || Labelled(line.Text[:min(len(line.Text), maxHeaderBytes)])) {
				if !finish(i, pieceLost) {
					return
				}
				i = -1
			}
			if i < 0 && !line.partial {
				if !yield(line) {
					return
				}
				continue
			}
			if i < 0 {
				i, waiting = len(waiting), append(waiting, &splitLine{Line: line})
			}
			waiting[i].add(line)
			if !line.partial && !finish(i, "") || len(waiting) > maxSplit && !finish(0, pieceLost) {
				return
			}
		}
		for len(waiting) > 0 && finish(0, pieceLost) {
			continue
		}
	}
}

func (s *splitLine) add(piece Line) {
	if s.text.Len() <= MaxEntryBytes {
		s.text.WriteString(piece.Text)
	}
	if s.Damage = cmp.Or(s.Damage, piece.Damage); piece.partial && s.Damage == cutAtLimit { // A piece is meant to have that length.
		s.Damage = ""
	}
}
