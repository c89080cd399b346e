package session

import (
	"strings"
	"time"

	"github.com/xaxa-sql/xaxa/internal/pg/sqlscan"
	"github.com/xaxa-sql/xaxa/internal/sidecar/session/ddl"
)

func isTemporarySchema(schema string) bool { return strings.HasPrefix(schema, "pg_temp") }

func (s *state) isTemporary(schema, name string) bool {
	return isTemporarySchema(schema) || schema == "" && s.temporaries[name]
}

// define follows CREATE and ALTER.
func (t *Tracker) define(s sqlscan.Scanner) {
	if s.Next().Is("alter") {
		t.rename(s)
		return
	}
	s.Accept("or", "replace")
	temporary := s.AcceptTemporary()
	isView := s.Peek().Is("view") || s.Peek().Is("recursive")
	if !s.AcceptRelationKind() {
		return
	}
	s.Accept("if", "not", "exists")
	t.create(s, temporary || isView && t.mentionsTemporary(s))
}

// mentionsTemporary is how a view is known to be temporary without saying so.
func (t *Tracker) mentionsTemporary(s sqlscan.Scanner) bool {
	for token := s.Next(); token.Kind != sqlscan.End; token = s.Next() {
		if name, ok := token.Name(); ok && (t.current.temporaries[name] || isTemporarySchema(name)) {
			return true
		}
	}
	return false
}

func (t *Tracker) selectInto(s sqlscan.Scanner, sent time.Time) {
	for previous, token := s.Next(), s.Next(); token.Kind != sqlscan.End; previous, token = token, s.Next() {
		if token.Is("into") && !previous.Is("insert") && !previous.Is("merge") {
			temporary := s.AcceptTemporary()
			s.Accept("table")
			if !temporary {
				t.noteChange(ddl.NewRelation(s, t.ddlSession()), sent)
			}
			t.create(s, temporary)
			return
		}
	}
}

// create notes the relation that s names next, if it is temporary.
func (t *Tracker) create(s sqlscan.Scanner, temporary bool) {
	schema, name, ok := s.QualifiedName()
	if schema == "" {
		schema = t.current.settings[searchPath].text
	}
	if !temporary && !isTemporarySchema(schema) {
		return
	}
	if !ok {
		t.assign(anySetting, value{unknown: "it made a temporary table whose name xaxa cannot read"}, false)
		return
	}
	untilCommit := false
	for s.Peek().Kind != sqlscan.End && !untilCommit {
		untilCommit = s.Accept("on", "commit", "drop")
		s.Next()
	}
	t.change(untilCommit, func(s *state) { s.temporaries[name] = true })
}

// rename follows the renaming of a temporary table.
func (t *Tracker) rename(s sqlscan.Scanner) {
	if !s.AcceptRelationKind() {
		return
	}
	s.Accept("if", "exists")
	s.Accept("only")
	schema, name, ok := s.QualifiedName()
	if !ok || !s.Accept("rename", "to") || !t.current.isTemporary(schema, name) {
		return
	}
	if renamed, ok := s.Next().Name(); ok {
		t.change(false, func(s *state) {
			delete(s.temporaries, name)
			s.temporaries[renamed] = true
		})
	}
}

// drop follows the dropping of temporary tables.
func (t *Tracker) drop(s sqlscan.Scanner) {
	if !s.Accept("drop") || !s.AcceptRelationKind() {
		return
	}
	s.Accept("if", "exists")
	for more := true; more; more = s.Accept(",") {
		if schema, name, ok := s.QualifiedName(); ok && t.current.isTemporary(schema, name) {
			t.change(false, func(s *state) { delete(s.temporaries, name) })
		}
	}
}
