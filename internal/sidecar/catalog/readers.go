package catalog

import (
	"math"
	"slices"
	"strings"
	"time"
)

// A template's Tables say more than its text does: where the scope looks for a name, and whose model
// it is. So a reset can tell r.t from public.t, and can find a role's models. The notes are written
// as tables, which any build of format 1 stores and shares. No real name holds a zero byte.
const (
	noteMark     = "\x00"
	roleNote     = noteMark + "role"     // the name is one of the scope's roles
	searchedNote = noteMark + "searched" // the tables of that name are a search_path, and only the first found is read
)

func note(kind, name string) Table { return Table{Schema: kind, Name: noteMark + name} }

// A Reader is a scope, as far as that decides which tables its queries read.
type Reader struct {
	Roles []string
	// Schemas is the search_path, or nil if it is not known.
	Schemas []string
	// Unordered is set if connections of the scope differ in which of Schemas they search.
	Unordered bool
}

// Locate returns a query's tables as a Template should have them.
func (r Reader) Locate(tables []Table) (located []Table) {
	for _, t := range tables {
		if t.Schema != "" || len(r.Schemas) == 0 {
			located = append(located, t)
			continue
		}
		for _, schema := range r.Schemas {
			located = append(located, Table{schema, t.Name})
		}
		alsoQualified := slices.ContainsFunc(tables, func(other Table) bool { return other.Name == t.Name && other.Schema != "" })
		if !r.Unordered && !alsoQualified {
			located = append(located, note(searchedNote, t.Name))
		}
	}
	for _, role := range r.Roles {
		located = append(located, note(roleNote, role))
	}
	return located
}

// roles is empty for a template that was saved before there were notes.
func (t Template) roles() (roles []string) {
	for _, table := range t.Tables {
		if table.Schema == roleNote {
			roles = append(roles, strings.TrimPrefix(table.Name, noteMark))
		}
	}
	return roles
}

func (t Template) isLocated() bool {
	return slices.ContainsFunc(t.Tables, func(table Table) bool { return table.Schema == roleNote })
}

// Inherit gives a scope the models that were saved, without notes, under its former key. Nothing
// records the defaults under which those were taught, so they go to the first scope that asks, and
// to no other. The two scopes may be the same.
func (c *Catalog) Inherit(former, s Scope, r Reader) {
	<-c.loaded
	for _, e := range c.inScope(former) {
		var heir Template
		var lessons []lesson
		c.mu.Lock()
		located := e.template.isLocated()
		c.mu.Unlock()
		if located {
			continue
		}
		_ = c.with(e, func() error { // A model that has just gone is not inherited.
			if heir = e.template; heir.isLocated() {
				return nil
			}
			if heir.Tables = r.Locate(heir.Tables); former == s {
				c.relocate(e, heir.Tables)
			} else {
				lessons = c.move(e, newEntry(s, heir))
			}
			return nil
		})
		for _, l := range lessons {
			_ = c.learn(s, heir, l, false) // What the model rejects is left out.
		}
	}
}

// relocate needs the entry's lock.
func (c *Catalog) relocate(e *entry, tables []Table) {
	e.journal.abandon()
	c.mu.Lock()
	defer c.mu.Unlock()
	e.template.Tables = slices.Clone(tables)
	c.unsaved.add(e)
}

// move hands a locked entry's model to a new entry. If the scope has a model of the template already,
// it returns what to teach that one.
func (c *Catalog) move(e, heir *entry) (lessons []lesson) {
	heir.model, heir.history, heir.stats = e.model, e.history, e.model.Stats()
	c.mu.Lock()
	c.remove(e)
	taken := c.scopes[heir.scope][heir.template.Text] != nil
	if !taken {
		c.insert(heir)
		c.account(heir, true)
		c.unsaved.add(heir)
	}
	c.mu.Unlock()
	if !taken {
		return nil
	}
	for _, held := range e.model.Nearby(make([]float64, e.template.Space.Dims), math.Inf(1), heir.stats.Observations) {
		lessons = append(lessons, lesson{Observation: held.Observation, hurry: true})
	}
	return lessons
}

// ResetRole drops the models of every scope that has the role, in the given database and in all others
// whose name has the prefix.
func (c *Catalog) ResetRole(database, prefix, role string, at time.Time) {
	<-c.loaded
	databases := map[string]bool{database: true}
	for _, e := range c.all() {
		if strings.HasPrefix(e.scope.Database, prefix) {
			databases[e.scope.Database] = true
		}
	}
	mark := note(roleNote, role)
	for database := range databases {
		c.resetAt(time.Unix(0, at.UnixNano()), target{tableTarget, Scope{Database: database}, mark.Schema, mark.Name})
	}
}

// Spare exempts from ResetTable, with the same arguments, the models whose search for the table's name
// ends before its schema. finds reports whether the roles are sure to find a table.
func (c *Catalog) Spare(database string, t Table, at time.Time, finds func(roles []string, t Table) bool) {
	<-c.loaded
	spared := c.where(func(e *entry) bool {
		tables := e.template.Tables
		if e.scope.Database != database || !slices.Contains(tables, note(searchedNote, t.Name)) {
			return false
		}
		earlier := tables[:max(0, slices.Index(tables, t))]
		return slices.ContainsFunc(earlier, func(other Table) bool { return other.Name == t.Name && finds(e.template.roles(), other) })
	})
	for _, e := range spared {
		c.resetAt(time.Unix(0, at.UnixNano()), e.exemption(t.Schema, t.Name))
	}
}

// exemption is a target that covers no model. Its time is that of a table's reset that passes the entry by.
func (e *entry) exemption(schema, name string) target {
	return target{kind: modelTarget, scope: e.scope, schema: schema + noteMark + name, name: e.id}
}

// isExempt needs the catalog's lock.
func (c *Catalog) isExempt(e *entry, r reset) bool {
	if r.kind != tableTarget {
		return false
	}
	at, ok := c.resets.Peek(e.exemption(r.schema, r.name))
	return ok && !at.Before(r.at)
}

// ResetMissing drops the database's models that read a name which no table has.
func (c *Catalog) ResetMissing(database string, at time.Time, exists func(Table) bool) {
	<-c.loaded
	orphans := c.where(func(e *entry) bool {
		tables := e.template.Tables
		return e.scope.Database == database && slices.ContainsFunc(tables, func(t Table) bool {
			return !strings.HasPrefix(t.Schema, noteMark) &&
				!slices.ContainsFunc(tables, func(other Table) bool { return other.Name == t.Name && exists(other) })
		})
	})
	for _, e := range orphans {
		c.resetAt(time.Unix(0, at.UnixNano()), target{kind: modelTarget, scope: e.scope, name: e.id})
	}
}
