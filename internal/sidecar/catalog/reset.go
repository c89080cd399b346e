package catalog

import (
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/xaxa-sql/xaxa/internal/sidecar/state/record"
	"github.com/xaxa-sql/xaxa/internal/template"
)

// Reset drops the scope's model that has the id or has adopted it, and reports whether there was one.
func (c *Catalog) Reset(s Scope, id string) bool {
	id = strings.ToLower(id)
	targets := c.targetsOf(c.inScope(s), func(e *entry) bool {
		return slices.ContainsFunc(slices.Collect(e.names), func(name record.Name) bool { return name.ID == id })
	})
	c.resetAt(c.wallTime(), targets)
	return len(targets) > 0
}

// targetsOf returns one for each name of the entries that match, so that sidecars which know only one
// of a model's names reset it too. It calls match under the catalog's lock.
func (c *Catalog) targetsOf(entries []*entry, match func(*entry) bool) (targets []record.Target) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, e := range entries {
		if match(e) {
			for name := range e.names {
				targets = append(targets, modelTarget(name))
			}
		}
	}
	return targets
}

// ResetAll drops the scope's models, and returns how many there were.
func (c *Catalog) ResetAll(s Scope) int {
	entries := c.inScope(s)
	all := c.targetsOf(entries, func(*entry) bool { return true })
	inherited := slices.DeleteFunc(all, func(t record.Target) bool { return t.Scope == s }) // Elsewhere they may still be unclaimed.
	c.resetAt(c.wallTime(), append(inherited, scopeTarget(s)))
	return len(entries)
}

// Forget drops the scope's model of a source and its axes, the models of that source's groups, and
// the format 1 model of a template's text.
func (c *Catalog) Forget(s Scope, source template.Source, axes template.Axes, releasedText string) {
	targets := c.targetsOf(c.inScope(s), func(e *entry) bool {
		if e.isReleased() {
			return e.subject.Released.Text == releasedText
		}
		return e.subject.Axes == axes && isGroupOf(e.subject.Source, source)
	})
	_, rows := record.Subject{Scope: s, Source: source, Axes: axes}.Identify()
	_, released := record.Subject{Scope: s, Released: &ReleasedTemplate{Text: releasedText}}.Identify()
	c.resetAt(c.wallTime(), append(targets, modelTarget(rows), modelTarget(released))) // Their lessons may be on the way.
}

// ResetTable drops every scope's models that may read the table. A name without a schema matches in
// any schema. An empty Name is every table, of Schema if that is given. Observations from after the
// given time stay.
func (c *Catalog) ResetTable(database string, t template.Table, at time.Time) {
	c.resetAt(at, []record.Target{
		databaseTarget(record.TableTarget, database, t.Schema, t.Name), databaseTarget(record.UnqualifiedTarget, database, "", t.Name),
	})
}

// ResetRole drops the models of every scope that has the role, in the given database and in all others
// whose name has the prefix. The first release knows no roles, so its sidecars are told the scopes.
func (c *Catalog) ResetRole(database, prefix, role string, at time.Time) {
	<-c.loaded
	targets := map[record.Target]bool{databaseTarget(record.RoleTarget, database, "", role): true}
	scopes := map[record.Target]bool{}
	entries := c.where(func(e *entry) bool {
		return e.scope.Database == database || strings.HasPrefix(e.scope.Database, prefix)
	})
	c.mu.Lock()
	for _, e := range entries {
		targets[databaseTarget(record.RoleTarget, e.scope.Database, "", role)] = true
		if slices.Contains(e.subject.Reader.Roles, role) {
			for name := range e.names {
				scopes[scopeTarget(name.Scope)] = true
			}
		}
	}
	c.mu.Unlock()
	c.resetAt(at, slices.Collect(maps.Keys(targets)), slices.Collect(maps.Keys(scopes))...)
}

// Spare exempts from ResetTable, with the same arguments, the models whose search for the table's name
// ends before its schema. finds reports whether the roles are sure to find a table.
func (c *Catalog) Spare(database string, t template.Table, at time.Time, finds func(roles []string, t template.Table) bool) {
	<-c.loaded
	var exemptions []record.Target
	spared := c.where(func(e *entry) bool {
		reader := e.subject.Reader
		earlier := reader.Schemas[:max(0, slices.Index(reader.Schemas, t.Schema))]
		return e.scope.Database == database && e.searchesFor(t.Name) &&
			slices.ContainsFunc(earlier, func(schema string) bool { return finds(reader.Roles, template.Table{Schema: schema, Name: t.Name}) })
	})
	for _, e := range spared {
		exemptions = append(exemptions, exemption(e.name, t))
	}
	c.resetAt(at, exemptions)
}

// searchesFor reports whether the entry reads only the first table of that name on its search_path.
func (e *entry) searchesFor(name string) bool {
	tables := e.subject.Tables()
	isQualified := slices.ContainsFunc(tables, func(t template.Table) bool { return t.Name == name && t.Schema != "" })
	return !e.subject.Reader.Unordered && !isQualified && slices.Contains(tables, template.Table{Name: name})
}

// ResetMissing drops the database's models that read a name which no table has.
func (c *Catalog) ResetMissing(database string, at time.Time, exists func(template.Table) bool) {
	<-c.loaded
	c.resetAt(at, c.targetsOf(c.where(func(e *entry) bool { return e.scope.Database == database }), func(e *entry) bool {
		tables := slices.Collect(e.tables)
		return slices.ContainsFunc(tables, func(t template.Table) bool {
			return !slices.ContainsFunc(tables, func(other template.Table) bool { return other.Name == t.Name && exists(other) })
		})
	}))
}
