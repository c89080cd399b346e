package ddl

import (
	"maps"
	"slices"
)

// An Outcome lists the names that have come to mean other rows.
type Outcome struct {
	Relations []Name
	// Roles and Databases belong to the whole server.
	Roles, Databases []string
	// After is the catalog as the changes left it, or nil if that is not known.
	After *Snapshot
	// Removed is set if relations may be gone that no snapshot ever showed. After tells which are left.
	Removed bool
}

// set is a set of relations.
type set map[Name]bool

func (s set) add(names ...Name) {
	for _, name := range names {
		s[name] = true
	}
}

// follow adds all that the links lead to, over any number of steps. step gives a link's two ends
// in the direction of travel, and whether it is to be taken.
func (s set) follow(snapshots []*Snapshot, step func(link) (from, to oid, ok bool)) {
	next := map[Name][]Name{}
	for _, snapshot := range snapshots {
		for _, l := range snapshot.links {
			from, to, ok := step(l)
			if name, exists := snapshot.names[to]; ok && exists {
				next[snapshot.names[from]] = append(next[snapshot.names[from]], name)
			}
		}
	}
	for queue := slices.Collect(maps.Keys(s)); len(queue) > 0; queue = queue[1:] {
		for _, name := range next[queue[0]] {
			if !s[name] {
				s[name] = true
				queue = append(queue, name)
			}
		}
	}
}

func toReaders(l link) (from, to oid, ok bool) {
	return l.Read, l.Reader, l.Kind == reads || l.Kind == includes
}

// toAffected leads to the relations that the statement acts on along with one that it names.
func (c *Change) toAffected(l link) (from, to oid, ok bool) {
	if l.Kind == includes {
		return l.Reader, l.Read, true
	}
	return l.Read, l.Reader, c.reach == cascades && c.truncates == (l.Kind == references)
}

// outcomeOf says what the changes did, beyond what their text alone shows.
// Where a snapshot is missing, it takes them at their word.
func outcomeOf(changes []*Change, after *Snapshot) Outcome {
	var o Outcome
	if after != nil && after.complete {
		o.After = after
	}
	relations, created := set{}, createdBy(changes)
	for _, c := range changes {
		switch {
		case !c.needsSnapshot():
		case c.before != nil && o.After != nil:
			d := difference{c, o.After, created}
			maps.Copy(relations, d.relations())
			o.Roles = append(o.Roles, d.changedRoles()...)
			o.Removed = o.Removed || c.mayRemove()
		default:
			maps.Copy(relations, c.assumed())
			o.Roles = append(o.Roles, c.roles...)
		}
	}
	o.Relations = slices.Collect(maps.Keys(relations))
	slices.Sort(o.Roles)
	o.Roles = slices.Compact(o.Roles)
	return o
}

func createdBy(changes []*Change) map[string]bool {
	created := map[string]bool{}
	for _, c := range changes {
		for _, t := range c.relations {
			if t.effect&creates != 0 {
				created[t.Name.Name] = true
			}
		}
	}
	return created
}

// assumed returns all that the statement may have changed, for when the server was not asked.
func (c *Change) assumed() set {
	found, before := set{}, c.before
	if c.reach >= sweeps || before == nil && c.reach == cascades {
		return set{{}: true}
	}
	for _, t := range c.relations {
		for _, name := range c.candidates(t, before) {
			if before == nil || t.effect&optional == 0 || before.MayHave(name) != (t.effect&creates != 0) {
				found.add(name)
			}
		}
	}
	if before == nil {
		for _, schema := range c.schemas {
			found.add(Name{Schema: schema})
		}
		return found
	}
	for _, schema := range c.schemas {
		moved := before.matching(Name{Schema: schema})
		found.add(moved...)
		for _, name := range moved { // In a renaming, they arrive in the other schema.
			for _, other := range c.schemas {
				found.add(Name{other, name.Name})
			}
		}
	}
	found.add(c.callers(before)...)
	for _, schema := range c.granted {
		found.add(before.contested(schema)...)
	}
	found.follow([]*Snapshot{before}, c.toAffected)
	found.follow([]*Snapshot{before}, toReaders)
	return found
}

func (c *Change) callers(s *Snapshot) (names []Name) {
	for _, function := range c.functions {
		for _, id := range s.callers[function] {
			names = append(names, s.names[id])
		}
	}
	return names
}

// contested returns a schema's relations that have a namesake in another. Which of them a query
// finds depends on who may use the schema.
func (s *Snapshot) contested(schema string) []Name {
	return slices.DeleteFunc(s.matching(Name{Schema: schema}), func(name Name) bool { return len(s.namesakes[name.Name]) < 2 })
}
