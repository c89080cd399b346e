package proxy

import (
	"encoding/binary"
	"slices"

	"github.com/jackc/pgx/v5/pgproto3"
)

// The limits of one RowSet. A row may also be no larger than maxRow.
const (
	maxSetRows  = 50_000
	maxSetBytes = 8 << 20
	// A set's buffers double in size from the first to the largest, so that a small result takes
	// little, a large one takes few, and no row is copied twice.
	firstBuffer, largestBuffer = 1 << 10, 256 << 10
)

// A RowSet holds the first rows of one result, in order and with no gap. It may fill over several
// runs of a portal or fetches from a cursor. Its methods may be used, from any goroutine, once it has
// been given to Gatherer.Gathered. It does not change after that.
type RowSet struct {
	buffers [][]byte // whole DataRow messages
	size    int      // their capacity
	copied  int      // rows in them
	rows    int      // those of them whose run has ended well
	layout  []Value  // each column's type and format

	whole, cut, failed bool

	name     string // of its portal or cursor
	declared bool   // that is a cursor
	held     bool   // declared WITH HOLD
	lasting  bool   // and its transaction has committed
}

// Len returns the number of rows.
func (s *RowSet) Len() int { return s.rows }

// Size returns the bytes that the set holds.
func (s *RowSet) Size() int { return s.size }

// Whole reports whether these are all of the statement's rows.
func (s *RowSet) Whole() bool { return s.whole }

// Cut reports whether rows that the client got were left out because of a limit.
func (s *RowSet) Cut() bool { return s.cut }

// Failed reports whether the statement ended in an error. The set then has no rows.
func (s *RowSet) Failed() bool { return s.failed }

// Decode returns the rows, with text in the client's encoding. Their data belongs to the set and
// must not be changed. This takes time, and is not for the relay path.
func (s *RowSet) Decode() [][]Value {
	rows, values := make([][]Value, 0, s.rows), make([]Value, 0, s.rows*len(s.layout))
	var data pgproto3.DataRow
	for _, buffer := range s.buffers {
		for len(buffer) > 0 && len(rows) < s.rows {
			var body []byte
			body, buffer = nextBody(buffer)
			if data.Decode(body) != nil || len(data.Values) != len(s.layout) {
				return rows
			}
			start := len(values)
			values = append(values, s.layout...)
			for i, cell := range data.Values {
				values[start+i].Data = cell
			}
			rows = append(rows, slices.Clip(values[start:]))
		}
	}
	return rows
}

// nextBody splits the body of the first message off whole messages.
func nextBody(messages []byte) (body, rest []byte) {
	size := messageSize(messages)
	return messages[headerSize:size], messages[size:]
}

// messageSize reads a header that stream.next has accepted.
func messageSize(header []byte) int { return 1 + int(binary.BigEndian.Uint32(header[1:])) }

// growth returns the size of the buffer that must be added for a row, or 0 if the last has room.
func (s *RowSet) growth(rowSize int) int {
	if n := len(s.buffers); n > 0 && cap(s.buffers[n-1])-len(s.buffers[n-1]) >= rowSize {
		return 0
	}
	return max(rowSize, min(max(s.size, firstBuffer), largestBuffer))
}

// write adds a row, or a piece of one, for which there is room.
func (s *RowSet) write(p []byte) {
	last := &s.buffers[len(s.buffers)-1]
	*last = append(*last, p...)
}

// accept counts in the rows of a run that has ended well, of which first is the first. It is false if
// their types or formats are not those of the earlier rows.
func (s *RowSet) accept(first []Value) bool {
	if s.copied == s.rows {
		return true
	}
	layout := slices.Clone(first)
	for i := range layout {
		layout[i].Data = nil
	}
	alike := func(a, b Value) bool { return a.OID == b.OID && a.Binary == b.Binary }
	if first == nil || s.rows > 0 && !slices.EqualFunc(layout, s.layout, alike) {
		return false
	}
	s.layout, s.rows = layout, s.copied
	return true
}
