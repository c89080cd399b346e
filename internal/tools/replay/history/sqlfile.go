package history

import (
	"bytes"
	"errors"
	"io"
	"regexp"
	"slices"
	"strings"

	"github.com/xaxa-sql/xaxa/internal/pg/sqlscan"
	"github.com/xaxa-sql/xaxa/internal/tools/replay/envelope"
	"github.com/xaxa-sql/xaxa/sqlparse"
)

const (
	maxSQLBytes = 256 << 20
	// maxJoined is how many possible starts of a statement may lie inside one that follows a mistake.
	maxJoined = 20
	// verbs are the usual first words of statements.
	verbs = "select|with|insert|update|delete|merge|prepare|execute|deallocate|declare|create|alter|drop|truncate|copy|explain|set|begin|commit|rollback"
)

var (
	// possibleStart matches a line that starts like a statement, and the end of one that ends like one.
	possibleStart = regexp.MustCompile(`(?im)^(?:\\|(?:` + verbs + `)\b)|(;[ \t]*\n)`)
	copyEnd       = regexp.MustCompile(`(?m)^\\\.[ \t\r]*$`)
	lineEnds      = strings.NewReplacer("\r\n", "\n", "\r", "\n", "\n\ufeff", "\n")
)

// A script is a .sql file that is being split into statements.
//
// Semicolons split it for as long as that gives valid SQL. Where it does not, as after an unclosed
// quote or a forgotten semicolon, the stretch is split again at lines that may start a statement.
type script struct {
	text         []byte
	pos, line    int
	doubtedUntil int
	starts       []int // offsets of possibleStart, found on first need
	take         func(Entry)
	broken       bool // the text is only the start of the file
}

func readSQL(in io.Reader, take func(Entry)) error {
	text, err := io.ReadAll(io.LimitReader(in, maxSQLBytes+1))
	if len(text) > maxSQLBytes {
		return errors.New("a .sql file may have at most 256 MiB: split it, or give --format if it is a log")
	}
	text = []byte(strings.TrimSuffix(lineEnds.Replace(string(text)), "\x1a")) // DOS ends a file with Ctrl-Z.
	s := &script{text: text, line: 1, take: take, broken: err != nil}
	for s.skipToStatement() {
		s.readStatement()
	}
	if err != nil {
		take(Entry{Line: s.line + bytes.Count(s.text[s.pos:], []byte("\n")), Problem: envelope.BrokenOff(err)})
	}
	return nil
}

func (s *script) advance(to int) {
	s.line += bytes.Count(s.text[s.pos:to], []byte("\n"))
	s.pos = to
}

// skipToStatement passes over comments, semicolons and psql's backslash commands.
func (s *script) skipToStatement() bool {
	for {
		token := sqlscan.New(s.text[s.pos:], sqlscan.Dialect{}).Peek()
		switch s.advance(s.pos + token.Start); {
		case token.Is(";"):
			s.pos++
		case token.Is(`\`):
			command, _, _ := bytes.Cut(s.text[s.pos:], []byte("\n"))
			s.pos += len(command)
			s.skipCopyData(command[1:])
		default:
			return token.Kind != sqlscan.End
		}
	}
}

func (s *script) skipCopyData(statement []byte) {
	s.advance(s.pos + copyDataLength(statement, s.text[s.pos:]))
}

// copyDataLength returns how much of the text after a statement is the rows of a COPY FROM STDIN.
func copyDataLength(statement, after []byte) int {
	scanner := sqlscan.New(statement, sqlscan.Dialect{})
	if !scanner.Accept("copy") {
		return 0
	}
	for !scanner.Accept("from", "stdin") {
		if scanner.Next().Kind == sqlscan.End {
			return 0
		}
	}
	if end := copyEnd.FindIndex(after); end != nil {
		return end[1]
	}
	return 0
}

func (s *script) readStatement() {
	if s.pos >= s.doubtedUntil {
		st := firstStatement(s.text[s.pos:])
		if parse(st.Text) == nil { // What is too large to check may be many statements without semicolons.
			s.accept(st.Text)
			return
		}
		s.doubtedUntil = s.pos + len(st.Text)
	}
	s.readDoubted()
}

// readDoubted takes the shortest valid statement that ends at a semicolon, a backslash or a possible
// start. Without one it reports the mistake, and goes on at the first of those.
func (s *script) readDoubted() {
	var (
		first   []byte
		mistake *sqlparse.SyntaxError
	)
	for i, end := range s.nextStarts() {
		text := beforeBackslash(firstStatement(s.text[s.pos:end]).Text)
		err := parse(text)
		syntax, invalid := errors.AsType[*sqlparse.SyntaxError](err)
		if err == nil || i == 0 && !invalid {
			s.accept(text)
			return
		}
		if i == 0 {
			first, mistake = text, syntax
		}
	}
	s.take(SyntaxProblem(s.line, string(first), mistake))
	s.advance(s.pos + len(first))
}

func (s *script) accept(statement []byte) {
	if rest := s.text[s.pos+len(statement):]; s.broken && sqlscan.New(rest, sqlscan.Dialect{}).Peek().Kind == sqlscan.End {
		s.take(incomplete(s.line, "the file breaks off before its semicolon"))
	} else {
		s.take(Entry{Line: s.line, SQL: string(statement)})
	}
	s.advance(s.pos + len(statement))
	s.skipCopyData(statement)
}

func (s *script) nextStarts() []int {
	if s.starts == nil {
		for _, match := range possibleStart.FindAllSubmatchIndex(s.text, -1) {
			s.starts = append(s.starts, max(match[0], match[3]))
		}
		s.starts = slices.Compact(append(s.starts, len(s.text)))
	}
	next, _ := slices.BinarySearch(s.starts, s.pos+1)
	return s.starts[next:min(next+maxJoined, len(s.starts))]
}

func firstStatement(text []byte) sqlscan.Statement {
	scanner := sqlscan.New(text, sqlscan.Dialect{})
	st, _ := scanner.Statement(nil)
	return st
}

// beforeBackslash ends a statement where psql's \g would.
func beforeBackslash(text []byte) []byte {
	scanner := sqlscan.New(text, sqlscan.Dialect{})
	for token := scanner.Next(); token.Kind != sqlscan.End; token = scanner.Next() {
		if token.Is(`\`) {
			return bytes.TrimRight(text[:token.Start], " \t\n")
		}
	}
	return text
}

// parse checks the syntax alone, whatever the encoding. xaxa's own statements are passed unread.
func parse(text []byte) error {
	if bytes.IndexByte(text, 0) >= 0 {
		return &sqlparse.SyntaxError{Message: "the text holds a zero byte"}
	}
	if firstStatement(text).Verb == sqlscan.Local {
		return nil
	}
	_, err := sqlparse.Parse(strings.ToValidUTF8(string(text), "\ufffd"))
	return err
}

// SyntaxProblem places a syntax error in the statement sql, which starts at the given line.
func SyntaxProblem(line int, sql string, err *sqlparse.SyntaxError) Entry {
	before := []rune(sql)
	before = before[:min(len(before), max(0, err.Position-1))]
	problem, _, _ := strings.Cut(err.Message, "\n") // It may quote all that follows an unclosed quote.
	switch {
	case strings.ContainsAny(sql, "‘’“”"):
		problem += " (the statement has typographic quotes: use ' and \")"
	case strings.ContainsAny(sql, "\u00a0\u202f\u200b"):
		problem += " (the statement has a no-break or zero-width space: use plain spaces)"
	}
	return Entry{Line: line + strings.Count(string(before), "\n"), Problem: problem}
}
