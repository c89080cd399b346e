package session

import (
	"strings"

	"github.com/xaxa-sql/xaxa/internal/pg/sqlscan"
)

// Relation is a table or view of a database, as a scope names that. An empty Name stands for all
// of Schema, or of the database if that is empty too.
type Relation struct{ Database, Schema, Name string }

func isTemporarySchema(schema string) bool { return strings.HasPrefix(schema, "pg_temp") }

func (s *state) isTemporary(schema, name string) bool {
	return isTemporarySchema(schema) || schema == "" && s.temporaries[name]
}

func acceptAny(s *sqlscan.Scanner, words ...string) bool {
	for _, word := range words {
		if acceptModifier(s, word) {
			return true
		}
	}
	return false
}

func acceptRelationKind(s *sqlscan.Scanner) bool {
	acceptAny(s, "materialized", "foreign", "recursive")
	return acceptAny(s, "table", "view")
}

// acceptTemporary consumes the words that say how long a new relation lasts.
func acceptTemporary(s *sqlscan.Scanner) bool {
	acceptAny(s, "global", "local", "unlogged")
	return acceptAny(s, "temp", "temporary")
}

// define follows CREATE and ALTER.
func (t *Tracker) define(s sqlscan.Scanner) {
	if s.Next().Is("alter") {
		t.rename(s)
		return
	}
	s.Accept("or", "replace")
	temporary := acceptTemporary(&s)
	isView := s.Peek().Is("view") || s.Peek().Is("recursive")
	if !acceptRelationKind(&s) {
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

func (t *Tracker) selectInto(s sqlscan.Scanner) {
	for previous, token := s.Next(), s.Next(); token.Kind != sqlscan.End; previous, token = token, s.Next() {
		if token.Is("into") && !previous.Is("insert") && !previous.Is("merge") {
			temporary := acceptTemporary(&s)
			s.Accept("table")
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

// rename follows ALTER TABLE ... RENAME TO, with which tables are swapped.
func (t *Tracker) rename(s sqlscan.Scanner) {
	if !acceptRelationKind(&s) {
		return
	}
	s.Accept("if", "exists")
	s.Accept("only")
	schema, name, ok := s.QualifiedName()
	if !ok || !s.Accept("rename", "to") {
		return
	}
	if renamed, ok := s.Next().Name(); ok && t.current.isTemporary(schema, name) {
		t.change(false, func(s *state) { s.temporaries[renamed] = true })
	}
	t.drop(schema, name)
}

// destroy follows TRUNCATE and DROP.
func (t *Tracker) destroy(s sqlscan.Scanner) {
	truncate := s.Next().Is("truncate")
	kind := s.Peek()
	if !acceptRelationKind(&s) && !truncate && !acceptAny(&s, "schema", "database") {
		return
	}
	s.Accept("if", "exists")
	for more := true; more; more = s.Accept(",") {
		s.Accept("only")
		s.Accept("(")
		schema, name, ok := s.QualifiedName()
		_ = s.Accept(")") || s.Accept("*")
		switch {
		case !ok, truncate && t.current.isTemporary(schema, name):
		case kind.Is("schema") && !truncate:
			t.destroyed = append(t.destroyed, Relation{Database: t.ownDatabase, Schema: name})
		case kind.Is("database") && !truncate:
			t.destroyed = append(t.destroyed, Relation{Database: t.databaseKey(name)})
		default:
			t.drop(schema, name)
		}
	}
}

func (t *Tracker) drop(schema, name string) {
	if t.current.isTemporary(schema, name) {
		t.change(false, func(s *state) { delete(s.temporaries, name) })
	} else {
		t.destroyed = append(t.destroyed, Relation{t.ownDatabase, schema, name})
	}
}
