// Package sqlscan is a lexer for PostgreSQL's SQL that allocates nothing. It is what the relay path
// may use: it splits a message into statements and says which deserve a closer look, in one pass
// over text of any size, without the C parser.
package sqlscan

import "bytes"

// Dialect holds the settings of a connection that change where tokens end.
type Dialect struct {
	// BackslashEscapes is true when standard_conforming_strings is off.
	BackslashEscapes bool
	// Pair reports whether a byte starts a two-byte character whose second byte may look like
	// ASCII, as in SJIS. It is nil for all other encodings.
	Pair func(lead byte) bool
}

// Kind is the class of a token.
type Kind uint8

// The classes of tokens.
const (
	End      Kind = iota // no text is left
	Word                 // a keyword or a bare identifier
	Quoted               // a "quoted identifier"
	String               // a string constant in any quoting
	Number               // an unsigned numeric constant
	Param                // $1
	Symbol               // one byte of punctuation or of an operator
	Unclosed             // a string, identifier or comment that the text ends in
)

// Token is a span of the scanned text, which it aliases.
type Token struct {
	Kind  Kind
	Start int
	Text  []byte
}

// End returns the offset just past the token.
func (t Token) End() int { return t.Start + len(t.Text) }

// Is reports whether the token is the given keyword, written in lower case, or the given symbol.
func (t Token) Is(text string) bool {
	if (t.Kind != Word && t.Kind != Symbol) || len(t.Text) != len(text) {
		return false
	}
	for i, c := range t.Text {
		if lower(c) != text[i] {
			return false
		}
	}
	return true
}

// Scanner reads tokens, passing over white space and comments. A copy is an independent bookmark.
type Scanner struct {
	src     []byte
	pos     int
	dialect Dialect
}

// New returns a scanner at the start of src.
func New(src []byte, dialect Dialect) Scanner {
	return Scanner{src: src, dialect: dialect}
}

// Peek returns the next token without consuming it.
func (s Scanner) Peek() Token { return s.Next() }

// Accept consumes the next tokens if they are the given keywords or symbols.
func (s *Scanner) Accept(texts ...string) bool {
	ahead := *s
	for _, text := range texts {
		if !ahead.Next().Is(text) {
			return false
		}
	}
	s.pos = ahead.pos
	return true
}

// Next consumes one token.
func (s *Scanner) Next() Token { return s.token(s.advance()) }

// span is a Token that fits in registers, for the loop that every statement passes through.
type span struct {
	kind       Kind
	start, end int
}

func (s *Scanner) token(t span) Token { return Token{t.kind, t.start, s.src[t.start:t.end]} }

func (s *Scanner) advance() span {
	start, closed := s.skipBlanks()
	if !closed {
		return span{Unclosed, start, len(s.src)}
	}
	kind := s.read()
	return span{kind, start, s.pos}
}

func (s *Scanner) read() Kind {
	if s.pos == len(s.src) {
		return End
	}
	c, next := s.src[s.pos], s.at(s.pos+1)
	switch {
	case c == '\'':
		return s.quoted(String, s.dialect.BackslashEscapes)
	case c == '"':
		return s.quoted(Quoted, false)
	case next == '\'' && (lower(c) == 'e' || lower(c) == 'n'):
		s.pos++
		return s.quoted(String, lower(c) == 'e' || s.dialect.BackslashEscapes)
	case lower(c) == 'u' && next == '&' && s.at(s.pos+2) == '\'':
		s.pos += 2
		return s.quoted(String, false)
	case lower(c) == 'u' && next == '&' && s.at(s.pos+2) == '"':
		s.pos += 2
		return s.quoted(Quoted, false)
	case isLetter(c):
		s.word()
		return Word
	case isDigit(c) || c == '.' && isDigit(next):
		s.number()
		return Number
	case c == '$':
		return s.dollar()
	}
	s.pos++
	return Symbol
}

func (s *Scanner) word() {
	src, pos := s.src, s.pos
	for ; pos < len(src) && (isLetter(src[pos]) || isDigit(src[pos]) || src[pos] == '$'); pos++ {
		if src[pos] >= 0x80 && s.dialect.Pair != nil && s.dialect.Pair(src[pos]) {
			pos++
		}
	}
	s.pos = min(pos, len(src))
}

// at returns the byte at i, or zero past the end.
func (s *Scanner) at(i int) byte {
	if i < len(s.src) {
		return s.src[i]
	}
	return 0
}

// step passes over one byte, or over both of a pair.
func (s *Scanner) step() {
	if s.dialect.Pair != nil && s.dialect.Pair(s.at(s.pos)) {
		s.pos++
	}
	s.pos = min(s.pos+1, len(s.src))
}

// skipBlanks passes over white space and comments. It reports an unclosed comment with its start.
func (s *Scanner) skipBlanks() (start int, closed bool) {
	for {
		switch c := s.at(s.pos); {
		case isSpace(c):
			s.pos++
		case c == '-' && s.at(s.pos+1) == '-':
			s.skipLine()
		case c == '/' && s.at(s.pos+1) == '*':
			if start = s.pos; !s.skipComment() {
				return start, false
			}
		default:
			return s.pos, true
		}
	}
}

func (s *Scanner) skipLine() {
	for s.pos < len(s.src) && s.src[s.pos] != '\n' && s.src[s.pos] != '\r' {
		s.pos++
	}
}

func (s *Scanner) skipComment() (closed bool) {
	for depth := 0; s.pos < len(s.src); s.pos++ {
		switch c, next := s.src[s.pos], s.at(s.pos+1); {
		case c == '/' && next == '*':
			depth++
			s.pos++
		case c == '*' && next == '/':
			s.pos++
			if depth--; depth == 0 {
				s.pos++
				return true
			}
		}
	}
	return false
}

// quoted reads from an opening quote to its match.
func (s *Scanner) quoted(kind Kind, escapes bool) Kind {
	quote := s.src[s.pos]
	for s.pos++; s.pos < len(s.src); s.step() {
		switch c := s.src[s.pos]; {
		case c == '\\' && escapes, c == quote && s.at(s.pos+1) == quote:
			s.pos++
		case c == quote:
			if s.pos++; kind != String || !s.continues() {
				return kind
			}
		}
	}
	return Unclosed
}

// continues moves to the quote that carries a string on: SQL joins strings across a line break.
func (s *Scanner) continues() bool {
	ahead, broken := *s, false
	for {
		switch c := ahead.at(ahead.pos); {
		case isSpace(c):
			broken = broken || c == '\n' || c == '\r'
			ahead.pos++
		case c == '-' && ahead.at(ahead.pos+1) == '-':
			ahead.skipLine()
		case c == '\'' && broken:
			s.pos = ahead.pos
			return true
		default:
			return false
		}
	}
}

func (s *Scanner) number() {
	for {
		c, next := s.at(s.pos), s.at(s.pos+1)
		switch {
		case isDigit(c) || c == '.' || c == '_' && isDigit(next) || lower(c) == 'e' && isDigit(next):
			s.pos++
		case lower(c) == 'e' && (next == '-' || next == '+') && isDigit(s.at(s.pos+2)):
			s.pos += 2
		default:
			return
		}
	}
}

// dollar reads a parameter or a dollar-quoted string.
func (s *Scanner) dollar() Kind {
	start := s.pos
	if s.pos++; isDigit(s.at(s.pos)) {
		for isDigit(s.at(s.pos)) {
			s.pos++
		}
		return Param
	}
	for isLetter(s.at(s.pos)) || isDigit(s.at(s.pos)) {
		s.step()
	}
	if s.at(s.pos) != '$' {
		s.pos = start + 1
		return Symbol
	}
	s.pos++
	tag := s.src[start:s.pos]
	length := bytes.Index(s.src[s.pos:], tag)
	if length < 0 {
		s.pos = len(s.src)
		return Unclosed
	}
	s.pos += length + len(tag)
	return String
}

func isSpace(c byte) bool  { return c == ' ' || c >= '\t' && c <= '\r' }
func isDigit(c byte) bool  { return c >= '0' && c <= '9' }
func isLetter(c byte) bool { return c|0x20 >= 'a' && c|0x20 <= 'z' || c == '_' || c >= 0x80 }

func lower(c byte) byte {
	if c >= 'A' && c <= 'Z' {
		return c + 'a' - 'A'
	}
	return c
}
