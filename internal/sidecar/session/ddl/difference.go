package ddl

import (
	"maps"
	"slices"
)

// A difference is a Change between two complete snapshots.
type difference struct {
	*Change
	after *Snapshot
	// created holds the names that any statement between the two may have given to a relation.
	created map[string]bool
}

// relations returns those that give other rows because of the statement.
func (d difference) relations() set {
	changed, fresh := set{}, set{}
	for _, t := range d.Change.relations {
		d.compareTarget(t, changed, fresh)
	}
	for _, name := range d.callers(d.after) {
		if d.existed(name) && d.differs(name, 0) {
			changed.add(name)
		}
	}
	for _, schema := range d.schemas {
		if d.before.schemas[schema].ID != d.after.schemas[schema].ID {
			changed.add(d.matching(Name{Schema: schema})...)
		}
	}
	if d.reach >= sweeps || d.reach == cascades && !d.truncates && len(changed) > 0 {
		d.compareAll(changed)
	}
	changed.follow(d.both(), toReaders)
	maps.Copy(changed, fresh)
	for _, schema := range d.regranted() {
		changed.add(d.after.contested(schema)...)
	}
	return changed
}

// compareTarget looks at what a name may have meant. A new table goes in fresh: it hides others of
// its name, but takes no rows from a parent and gives it none.
func (d difference) compareTarget(t target, changed, fresh set) {
	named := set{}
	resolver := d.before
	if t.effect&(creates|replaces) != 0 {
		resolver = d.after
	}
	for _, candidate := range d.candidates(t, resolver) {
		named.add(d.matching(candidate)...)
	}
	if t.effect&replaces != 0 {
		maps.Copy(changed, named)
	}
	if t.effect&(removes|optional) == removes && !d.created[t.Name.Name] && !slices.ContainsFunc(slices.Collect(maps.Keys(named)), d.isGone) {
		// It is in neither snapshot, so it was made behind xaxa's back.
		changed.add(slices.DeleteFunc(d.candidates(t, d.after), d.after.MayHave)...)
	}
	if t.effect&creates == 0 {
		named.follow(d.both(), d.toAffected)
	}
	for name := range named {
		switch {
		case !d.differs(name, t.effect):
		case t.effect&creates != 0 && !d.existed(name):
			fresh.add(name)
		default:
			changed.add(name)
			if moved, ok := d.after.names[d.before.relations[name].ID]; ok {
				changed.add(moved)
			}
		}
	}
}

// compareAll is for a statement that may have reached any relation.
func (d difference) compareAll(changed set) {
	for _, name := range d.matching(Name{}) {
		same := d.before.relations[name].ID == d.after.relations[name].ID
		if d.reach == anything && d.differs(name, reshapes|rewrites) || d.isGone(name) || same && d.differs(name, reshapes) {
			changed.add(name)
		}
	}
}

// regranted returns the schemas that other roles may use now, because of the statement.
func (d difference) regranted() []string {
	schemas := slices.Clone(d.granted)
	if d.reach >= sweeps {
		schemas = slices.Collect(maps.Keys(d.before.schemas))
	}
	return slices.DeleteFunc(schemas, func(name string) bool { return slices.Equal(d.before.schemas[name].Users, d.after.schemas[name].Users) })
}

// changedRoles returns those to which other policies may apply now, with all their members.
func (d difference) changedRoles() []string {
	named := slices.Clone(d.roles)
	if d.reach == anything {
		named = slices.AppendSeq(slices.Collect(maps.Keys(d.before.roles)), maps.Keys(d.after.roles))
	}
	for _, group := range d.oldRoles {
		named = append(named, d.before.members[d.before.roles[group].ID]...)
	}
	changed := map[string]bool{}
	queue := slices.DeleteFunc(named, func(name string) bool { return d.before.roles[name] == d.after.roles[name] })
	for ; len(queue) > 0; queue = queue[1:] {
		if name := queue[0]; !changed[name] {
			changed[name] = true
			queue = append(queue, d.after.members[d.after.roles[name].ID]...)
		}
	}
	return slices.Collect(maps.Keys(changed))
}

func (d difference) differs(name Name, e effect) bool {
	old, now := d.before.relations[name], d.after.relations[name]
	return old.ID != now.ID || old.Rules != now.Rules || e&reshapes != 0 && old.Shape != now.Shape || e&rewrites != 0 && old.File != now.File
}

func (d difference) existed(name Name) bool { return d.before.relations[name].ID != "" }
func (d difference) isGone(name Name) bool {
	return d.existed(name) && d.after.relations[name].ID == ""
}
func (d difference) both() []*Snapshot { return []*Snapshot{d.before, d.after} }

func (d difference) matching(pattern Name) []Name {
	return append(d.before.matching(pattern), d.after.matching(pattern)...)
}
