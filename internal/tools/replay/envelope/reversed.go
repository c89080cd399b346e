package envelope

import (
	"cmp"
	"slices"
	"time"
)

const (
	// reverseBytes is how much of a log is turned round at a time.
	reverseBytes = 64 << 20
	atSeam       = "the log has its newest lines first, and this one lies where two blocks of 64 MiB meet"
)

// isNewestFirst reports whether the collector's clock mostly runs backwards, as in gcloud's exports.
func isNewestFirst(head []Line) bool {
	var previous time.Time
	trend := 0
	for _, line := range head {
		now, ok := ParseStamp(line.Stamp)
		if !ok {
			continue
		}
		if !previous.IsZero() {
			trend += now.Compare(previous)
		}
		previous = now
	}
	return trend < 0
}

// reverse turns a log round, block by block.
func reverse(lines Lines) Lines {
	return func(yield func(Line) bool) {
		var block []Line
		size, first := 0, true
		flush := func() bool {
			if !first {
				markSeam(block)
			}
			for _, line := range slices.Backward(block) {
				if !yield(line) {
					return false
				}
			}
			block, size, first = nil, 0, false
			return true
		}
		for line := range lines {
			block, size = append(block, line), size+len(line.Text)+line.header+lineOverhead
			if size > reverseBytes && !flush() {
				return
			}
		}
		flush()
	}
}

// markSeam marks each writer's newest line in a block, as what continues it was in the block before.
func markSeam(block []Line) {
	seen := map[[2]string]bool{}
	for i := range block {
		line := &block[i]
		if writer := [2]string{line.Source, line.Process}; !seen[writer] && line.Fields == nil {
			seen[writer], line.Damage = true, cmp.Or(line.Damage, atSeam)
		}
	}
}
