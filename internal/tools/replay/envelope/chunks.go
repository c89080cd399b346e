package envelope

import (
	"cmp"
	"maps"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"
)

// PostgreSQL numbers each process's messages to syslog, and sends one as chunks [7-1], [7-2] and so
// on: one for each line, and more for a line over chunkBytes, which it breaks before a space if it can.
// No chunk says that it is the last.

const (
	chunkBytes = 900
	// fullChunk is a length that suggests that a line was broken: chunkBytes, less a long word.
	fullChunk = chunkBytes - 20
	// A message waits for its chunks for so many later messages, or bytes.
	maxWaiting      = 10_000
	maxWaitingBytes = 64 << 20
	// rivalLines is how near two messages of one number must be for their chunks to be confused.
	rivalLines = 20

	chunkLost   = "a syslog chunk of it is missing"
	tailLost    = "its last syslog chunks may be missing"
	chunksMixed = "its syslog chunks cannot be told from another process's"
)

// chunkMark matches a chunk's numbers. Heroku puts the database's name before them.
var chunkMark = regexp.MustCompile(`^ ?(?:\[[A-Z][A-Z\d_]*\] )?\[(\d{1,18})(?:-(\d{1,9}))?\](?: |$|\b|(\t))`)

// hasChunks tells chunks that have no syslog header from a log_line_prefix such as [%p-%l].
func hasChunks(head []Line) bool {
	return slices.ContainsFunc(head, func(line Line) bool {
		sequence, number, text, ok := cutChunk(line)
		later := number > 1 && (strings.HasPrefix(text, "#011") || strings.HasPrefix(text, "\t") || strings.HasPrefix(text, expandedTab))
		return ok && (later || line.Process != "" && line.Process != strconv.Itoa(sequence))
	})
}

// expandedTab is how journalctl shows a tab.
const expandedTab = "        "

func cutChunk(line Line) (sequence, number int, text string, ok bool) {
	match := chunkMark.FindStringSubmatch(line.Text[:min(len(line.Text), maxHeaderBytes)])
	if match == nil || line.Fields != nil {
		return 0, 0, "", false
	}
	sequence, _ = strconv.Atoi(match[1]) // The pattern bounds both.
	number, _ = strconv.Atoi(cmp.Or(match[2], "1"))
	return sequence, number, line.Text[len(match[0])-len(match[3]):], true
}

type messageID struct {
	source, process string
	sequence        int
}

// anySequence makes a messageID stand for a process.
const anySequence = -1

// A chunked is a message whose chunks are being gathered, or a line that is no chunk.
type chunked struct {
	Line
	id       messageID
	chunks   map[int]string
	bytes    int
	lastLine int
	next     int      // the number of the process's next message, or 0
	rival    *chunked // a message just before it with the same id, as where no header names the process
}

type chunkJoiner struct {
	waiting []*chunked
	bytes   int
	byID    map[messageID]*chunked
}

// joinChunks yields each message whole, whatever the order in which its chunks came.
func joinChunks(lines Lines) Lines {
	return func(yield func(Line) bool) {
		j := chunkJoiner{byID: map[messageID]*chunked{}}
		for line := range lines {
			for j.add(line); len(j.waiting) > maxWaiting || j.bytes > maxWaitingBytes; {
				if !yield(j.pop()) {
					return
				}
			}
		}
		for len(j.waiting) > 0 && yield(j.pop()) {
			continue
		}
	}
}

func (j *chunkJoiner) add(line Line) {
	size := len(line.Text) + lineOverhead
	j.bytes += size
	sequence, number, text, ok := cutChunk(line)
	// Where stderr goes to the journal, [%p] starts every line. A process's first message is not numbered like itself.
	isPrefix := line.Process == strconv.Itoa(sequence) && j.byID[messageID{line.Source, line.Process, anySequence}] == nil
	if !ok || isPrefix {
		j.addOther(line, size)
		return
	}
	id := messageID{line.Source, line.Process, sequence}
	m := j.byID[id]
	if m == nil || m.chunks[number] != "" && m.chunks[number] != text && number == 1 { // A process's number may be used again.
		m = j.start(id, line)
	}
	mixed := m.rival != nil && number > 1 && len(m.rival.chunks) == number-1 && !Labelled(text)
	if earlier, seen := m.chunks[number]; mixed || seen && earlier != text {
		m.Damage = chunksMixed
		if m.rival != nil {
			m.rival.Damage = chunksMixed
		}
	}
	m.chunks[number], m.bytes, m.lastLine = text, m.bytes+size, line.Number
	m.Damage, m.Stamp = cmp.Or(m.Damage, line.Damage), line.Stamp
}

// addOther queues a line that is no chunk. If it is damaged, it may have been one of its process's.
func (j *chunkJoiner) addOther(line Line, size int) {
	if m := j.byID[messageID{line.Source, line.Process, anySequence}]; m != nil {
		m.Damage = cmp.Or(m.Damage, line.Damage)
	}
	j.waiting = append(j.waiting, &chunked{Line: line, bytes: size})
}

func (j *chunkJoiner) start(id messageID, line Line) *chunked {
	m := &chunked{Line: line, id: id, chunks: map[int]string{}}
	if rival := j.byID[id]; rival != nil && line.Number-rival.lastLine <= rivalLines {
		m.rival = rival
	}
	process := messageID{id.source, id.process, anySequence}
	if previous := j.byID[process]; previous != nil {
		previous.next = id.sequence
	}
	j.byID[id], j.byID[process] = m, m
	j.waiting = append(j.waiting, m)
	return m
}

func (j *chunkJoiner) pop() Line {
	m := j.waiting[0]
	j.waiting[0], j.waiting, j.bytes, m.rival = nil, j.waiting[1:], j.bytes-m.bytes, nil
	if m.chunks == nil {
		return m.Line
	}
	for _, id := range []messageID{m.id, {m.id.source, m.id.process, anySequence}} {
		if j.byID[id] == m {
			delete(j.byID, id)
		}
	}
	numbers := slices.Sorted(maps.Keys(m.chunks))
	m.Text = m.join(numbers)
	last := m.chunks[numbers[len(numbers)-1]]
	followed := m.next == m.id.sequence+1 || j.byID[messageID{m.id.source, m.id.process, m.id.sequence + 1}] != nil
	m.Closed = followed && m.Process != ""
	switch {
	case numbers[len(numbers)-1] != len(numbers):
		m.Damage = chunkLost
	case len(numbers) > 1 && Labelled(last): // What was before this part has ended.
	case !followed && m.next > m.id.sequence && m.Process != "", fullChunk <= len(last) && len(last) <= chunkBytes && !strings.Contains(last, "\n"):
		m.Damage = cmp.Or(m.Damage, tailLost)
	}
	return m.Line
}

// join puts back the line breaks, which chunks do not record.
func (m *chunked) join(numbers []int) string {
	var text strings.Builder
	previous := ""
	for i, number := range numbers {
		chunk := m.chunks[number]
		broken := wasBroken(previous, chunk)
		if rest, ok := strings.CutPrefix(chunk, expandedTab); ok {
			chunk = "\t" + rest
		}
		switch {
		case i == 0:
		case strings.HasPrefix(chunk, "\t"), Labelled(chunk):
			text.WriteString("\n")
		case !broken: // The collector has trimmed the tab.
			text.WriteString("\n\t")
		case !startsBlank(chunk) && len(previous) <= chunkBytes-utf8.UTFMax: // It has trimmed the space.
			text.WriteString(" ")
		}
		text.WriteString(chunk)
		previous = chunk
	}
	return text.String()
}

// wasBroken reports whether a chunk's first word would not have fitted into the one before it.
func wasBroken(previous, chunk string) bool {
	word, _, _ := strings.Cut(strings.TrimPrefix(chunk, " "), " ")
	return len(previous)+len(" ")+len(word) > chunkBytes-utf8.UTFMax
}
