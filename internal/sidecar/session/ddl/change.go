// Package ddl works out which names have come to mean other rows, after statements that define,
// drop or empty something.
//
// A statement's text says what it may have changed: that is a Change. It cannot say whether
// DROP ... IF EXISTS found anything, which schema a name led to, or what CASCADE took along. For
// that, a Snapshot of the server's catalog from before the statement is compared with one from
// after its commit. Only differences that the text can account for count, since others come from
// statements that bypassed xaxa, at a time that is not known.
package ddl

import (
	"slices"
	"strings"

	"github.com/xaxa-sql/xaxa/internal/pg/sqlscan"
)

// A Name is that of a table or view. An empty Schema stands for any, and so does an empty Name.
type Name struct{ Schema, Name string }

// A Session is the connection on which a statement ran.
type Session struct {
	Role string
	// Path is its search_path, or nil if that is not known.
	Path        []string
	IsTemporary func(schema, name string) bool
}

// effect is what a statement does to a relation that it names.
type effect uint8

const (
	creates  effect = 1 << iota // the name may be new
	removes                     // the name may be gone
	rewrites                    // new storage means other rows, which it does not after VACUUM FULL
	reshapes                    // other columns mean other rows, which they do not after ADD COLUMN
	replaces                    // it has other rows, though the catalog may not show it
	optional                    // with IF EXISTS or IF NOT EXISTS, it may do nothing
)

type target struct {
	Name
	effect effect
}

// reach says how far a statement may go beyond what it names.
type reach uint8

const (
	namedOnly reach = iota
	cascades        // to anything, if what it names has changed
	sweeps          // to any relation that exists, as DROP OWNED does
	anything        // also to new ones, as dynamic SQL does
)

// A Change is what one statement may have done.
type Change struct {
	session Session
	before  *Snapshot // nil if there is none

	relations []target
	schemas   []string // that it creates, drops or renames
	granted   []string // schemas whose privileges it changes
	functions []string
	roles     []string // whose attributes or memberships it changes
	reach     reach
	truncates bool

	// These names stand for something else now, or for nothing. The text alone shows it.
	newRoles, oldRoles, databases []string
}

// words is a statement's set of keywords and bare names.
type words map[string]bool

func wordsOf(s sqlscan.Scanner) words {
	found := words{}
	for token := s.Next(); token.Kind != sqlscan.End; token = s.Next() {
		if token.Kind == sqlscan.Word {
			word, _ := token.Name()
			found[word] = true
		}
	}
	return found
}

func (w words) any(list string) bool {
	return slices.ContainsFunc(strings.Fields(list), func(word string) bool { return w[word] })
}

// needsSnapshot reports whether only the catalog can say what the statement did.
func (c *Change) needsSnapshot() bool {
	return len(c.relations)+len(c.schemas)+len(c.granted)+len(c.functions)+len(c.roles)+len(c.newRoles)+len(c.oldRoles) > 0 || c.reach >= sweeps
}

// mayRemove reports whether a relation may have lost its name.
func (c *Change) mayRemove() bool {
	return c.reach > namedOnly || len(c.schemas) > 0 || slices.ContainsFunc(c.relations, func(t target) bool { return t.effect&removes != 0 })
}

// candidates returns the relations that a name may have meant. A nil snapshot narrows nothing down.
func (c *Change) candidates(t target, snapshot *Snapshot) (names []Name) {
	if t.Schema != "" || c.session.Path == nil {
		return []Name{t.Name}
	}
	for _, schema := range c.session.Path {
		name := Name{schema, t.Name.Name}
		names = append(names, name)
		if snapshot != nil && snapshot.Finds([]string{c.session.Role}, name) {
			break
		}
	}
	return names
}
