package catalog

import (
	"slices"
	"strings"

	"github.com/xaxa-sql/xaxa/internal/sidecar/state/record"
	"github.com/xaxa-sql/xaxa/internal/template"
)

// A Selection is the models of all scopes that an administrator names.
type Selection struct {
	// Prefix is how the Scope.Database of every database of the upstream begins. Database is the
	// administrator's own.
	Prefix, Database string
	Role             string         // if set, only the scopes that have this role
	Table            template.Table // if set, only the models in Database that may read it
}

// entries returns those that the selection names.
func (c *Catalog) entries(s Selection) []*entry {
	<-c.loaded
	reading := map[record.Target]bool{
		databaseTarget(record.TableTarget, s.Database, s.Table.Schema, s.Table.Name): true,
		databaseTarget(record.UnqualifiedTarget, s.Database, "", s.Table.Name):       true,
	}
	return c.where(func(e *entry) bool {
		return strings.HasPrefix(e.scope.Database, s.Prefix) &&
			(s.Role == "" || slices.Contains(e.subject.Reader.Roles, s.Role)) &&
			(s.Table.Name == "" || e.isCovered(reading))
	})
}

// ListSelection is List over all scopes. The texts hold those scopes' constants.
func (c *Catalog) ListSelection(s Selection) []Info { return c.describe(c.entries(s)) }

// ResetSelection drops the models of a role or a table, here and on every other sidecar, and returns
// how many this one had.
func (c *Catalog) ResetSelection(s Selection) int {
	count := len(c.entries(s))
	if s.Role != "" {
		c.ResetRole(s.Database, s.Prefix, s.Role, c.wallTime())
	} else {
		c.ResetTable(s.Database, s.Table, c.wallTime())
	}
	return count
}
