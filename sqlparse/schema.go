package sqlparse

import (
	"slices"
	"strings"

	"github.com/xaxa-sql/xaxa/internal/template"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/expr"
)

// SearchPath is what an Env's Settings may also tell, so that t and public.t can be one source.
type SearchPath interface {
	// SearchPath returns search_path with $user resolved, or nil if that is not known. It may list
	// schemas that do not exist.
	SearchPath() []string
}

// searchPath returns the schemas in which a table without one is sought. If they are not known, it
// returns the stock path, with "" for the role's own schema.
func (env Env) searchPath() []string {
	if settings, ok := env.Settings.(SearchPath); ok {
		if path := settings.SearchPath(); path != nil {
			return slices.DeleteFunc(slices.Clone(path), func(schema string) bool { return strings.HasPrefix(schema, "pg_") })
		}
	}
	return []string{"", "public"}
}

// naming returns a speller that puts each table in the schema that move gives it. It leaves out the
// first schema of the search path: a table that is there is the one that its bare name stands for.
func (s speller) naming(tables []Table, move func(Table) string) speller {
	var first string
	if path := s.env.searchPath(); len(path) > 0 {
		first = path[0]
	}
	s.tables, s.moved = map[string]string{}, nil
	for _, table := range tables {
		moved := Table{Schema: move(table), Name: table.Name}
		if moved.Schema == first && !strings.HasPrefix(table.Name, "pg_") { // The system's own tables come before it.
			moved.Schema = ""
		}
		s.tables[table.sql()], s.moved = moved.sql(), append(s.moved, template.Table(moved))
	}
	return s
}

func (t Table) sql() string {
	if t.Schema == "" {
		return expr.Identifier(t.Name)
	}
	return expr.Identifier(t.Schema) + "." + expr.Identifier(t.Name)
}

func ownSchema(t Table) string { return t.Schema }

func isQualified(t Table) bool { return t.Schema != "" }

// otherSchemas returns the readings in which the query's tables have a later schema of the search path,
// or have lost it. They are the same tables unless an earlier schema has some of those names.
func (q *Query) otherSchemas() (readings []Reading) {
	path := q.speller.env.searchPath()
	add := func(schema, from, to string) {
		s := q.speller.naming(q.Tables, func(t Table) string {
			if t.Schema == from {
				return to
			}
			return t.Schema
		})
		r := q.ownReading()
		r.Source = q.source(s, q.layout.Fixed, q.layout.Regions()...)
		r.Caution = "Learned from queries on " + r.Source.From + ". The rows are the same unless a schema before " +
			expr.Identifier(schema) + " in search_path has a table of the same name."
		if r.Source.Text() != q.Structure.Source.Text() {
			readings = append(readings, r)
		}
	}
	for _, schema := range path[min(1, len(path)):] {
		add(schema, schema, "")
		add(schema, "", schema)
	}
	return readings
}
