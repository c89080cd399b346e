package sqlscan

import (
	"bytes"
	"strconv"
	"unicode/utf8"
)

// maxName is the length to which PostgreSQL cuts identifiers.
const maxName = 63

// Name returns the identifier that a Word or Quoted token stands for. It is false for other tokens
// and for U&"..." spellings.
func (t Token) Name() (string, bool) {
	var name []byte
	switch {
	case t.Kind == Word:
		name = make([]byte, len(t.Text))
		for i, c := range t.Text {
			name[i] = lower(c)
		}
	case t.Kind == Quoted && t.Text[0] == '"':
		name = bytes.ReplaceAll(t.Text[1:len(t.Text)-1], []byte(`""`), []byte(`"`))
	default:
		return "", false
	}
	if len(name) > maxName {
		cut := maxName
		for cut > maxName-utf8.UTFMax && !utf8.RuneStart(name[cut]) {
			cut--
		}
		name = name[:cut]
	}
	return string(name), true
}

// fold returns an identifier in lower case, in buf, or nil if the token is none or too long.
func (t Token) fold(buf *[maxName]byte) []byte {
	text := t.Text
	if t.Kind == Quoted {
		text = text[1 : len(text)-1]
	} else if t.Kind != Word {
		return nil
	}
	if len(text) > len(buf) {
		return nil
	}
	for i, c := range text {
		buf[i] = lower(c)
	}
	return buf[:len(text)]
}

// ParamNumber returns n for the token $n, and 0 for all others.
func (t Token) ParamNumber() int {
	if t.Kind != Param {
		return 0
	}
	n, err := strconv.ParseUint(string(t.Text[1:]), 10, 31)
	if err != nil {
		return 0
	}
	return int(n)
}

// Unquote returns the value of a String token. It is false for other tokens, and for strings with
// numeric escapes, whose meaning depends on the server's encoding.
func (s *Scanner) Unquote(t Token) (string, bool) {
	if t.Kind != String || lower(t.Text[0]) == 'u' {
		return "", false
	}
	if t.Text[0] == '$' {
		tag := bytes.IndexByte(t.Text[1:], '$') + 2
		return string(t.Text[tag : len(t.Text)-tag]), true
	}
	escapes := s.dialect.BackslashEscapes || lower(t.Text[0]) == 'e'
	in := New(t.Text[:len(t.Text)-1], s.dialect)
	var value []byte
	for in.pos = bytes.IndexByte(t.Text, '\'') + 1; in.pos < len(in.src); {
		c, next := in.src[in.pos], in.at(in.pos+1)
		switch {
		case c == '\'' && next == '\'':
			in.pos++
		case c == '\'':
			in.pos++
			in.continues()
			in.pos++
			continue
		case c == '\\' && escapes:
			if isDigit(next) || next == 'x' || lower(next) == 'u' {
				return "", false
			}
			in.pos++
			if i := bytes.IndexByte([]byte("bfnrtv"), next); i >= 0 {
				value = append(value, "\b\f\n\r\t\v"[i])
				in.pos++
				continue
			}
		}
		from := in.pos
		in.step()
		value = append(value, in.src[from:in.pos]...)
	}
	return string(value), true
}

// QualifiedName consumes name, schema.name or database.schema.name.
func (s *Scanner) QualifiedName() (schema, name string, ok bool) {
	name, ok = s.Next().Name()
	for ok && s.Accept(".") {
		schema = name
		name, ok = s.Next().Name()
	}
	return schema, name, ok
}

// AcceptWord consumes one of the keywords, unless it starts a qualified name such as session.user_id.
func (s *Scanner) AcceptWord(words ...string) bool {
	for _, word := range words {
		if ahead := *s; !ahead.Accept(word, ".") && s.Accept(word) {
			return true
		}
	}
	return false
}

// AcceptRelationKind consumes TABLE, VIEW, MATERIALIZED VIEW and the like.
func (s *Scanner) AcceptRelationKind() bool {
	s.AcceptWord("materialized", "foreign", "recursive")
	return s.AcceptWord("table", "view")
}

// AcceptTemporary consumes the words that say how long a new relation lasts, and reports whether it is temporary.
func (s *Scanner) AcceptTemporary() bool {
	s.AcceptWord("global", "local", "unlogged")
	return s.AcceptWord("temp", "temporary")
}
