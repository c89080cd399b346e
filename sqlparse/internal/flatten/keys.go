package flatten

import (
	"math/bits"
	"slices"

	pg "github.com/pganalyze/pg_query_go/v6"

	"github.com/xaxa-sql/xaxa/sqlparse/internal/expr"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/refusal"
)

// maxSets bounds the grouping sets of one query, since each teaches as a result of its own.
const maxSets = 32

// KeySet is a set of the indexes of keys, each below MaxKeys.
type KeySet uint32

// FirstKeys returns the set of the first n keys.
func FirstKeys(n int) KeySet { return KeySet(1<<n - 1) }

// With returns the set with one more key.
func (s KeySet) With(key int) KeySet { return s | 1<<key }

// Has reports whether a key is in the set.
func (s KeySet) Has(key int) bool { return s&(1<<key) != 0 }

// Holds reports whether all keys of another set are in this one.
func (s KeySet) Holds(other KeySet) bool { return other&^s == 0 }

// Len is the number of keys in the set.
func (s KeySet) Len() int { return bits.OnesCount32(uint32(s)) }

// keyReader lowers the items of one GROUP BY.
type keyReader struct {
	*builder
	scope   *scope
	row     *row         // the select list
	keys    []*expr.Expr // each once, and no constants
	hasSets bool
}

// clause reads all items. It returns the grouping sets, or nil if there is only that of all keys.
func (k *keyReader) clause(stmt *pg.SelectStmt) []KeySet {
	sets := []KeySet{0}
	for _, node := range stmt.GetGroupClause() {
		var product []KeySet
		for _, right := range k.item(node) {
			for _, left := range sets {
				product = append(product, left|right)
			}
		}
		sets = k.limited(product)
	}
	slices.Sort(sets)
	distinct := slices.Compact(slices.Clone(sets))
	if len(distinct) < len(sets) && !stmt.GetGroupDistinct() {
		k.unsupported("a grouping set that is given twice")
	}
	if len(distinct) <= 1 {
		return nil
	}
	return distinct
}

func (k *keyReader) limited(sets []KeySet) []KeySet {
	if len(sets) > maxSets {
		k.refuse(refusal.TooLarge("grouping sets", maxSets))
		return sets[:1]
	}
	return sets
}

// item returns the grouping sets that one item stands for.
func (k *keyReader) item(node *pg.Node) (sets []KeySet) {
	set := node.GetGroupingSet()
	if set == nil {
		return []KeySet{k.unit(node)}
	}
	k.hasSets = true
	if set.GetKind() != pg.GroupingSetKind_GROUPING_SET_SETS {
		sets = []KeySet{0}
	}
	for _, part := range set.GetContent() {
		switch set.GetKind() {
		case pg.GroupingSetKind_GROUPING_SET_ROLLUP:
			sets = append(sets, sets[len(sets)-1]|k.unit(part))
		case pg.GroupingSetKind_GROUPING_SET_CUBE:
			unit := k.unit(part)
			for _, without := range sets {
				sets = append(sets, without|unit)
			}
		default:
			sets = append(sets, k.item(part)...)
		}
		sets = k.limited(sets)
	}
	return sets
}

// unit reads a key, or several in parentheses.
func (k *keyReader) unit(node *pg.Node) (set KeySet) {
	if list := node.GetRowExpr(); list.GetRowFormat() == pg.CoercionForm_COERCE_IMPLICIT_CAST {
		for _, part := range list.GetArgs() {
			set |= k.unit(part)
		}
		return set
	}
	key := k.key(node)
	if !key.Varies() {
		return 0
	}
	if IndexOf(k.keys, key) < 0 {
		k.keys = append(k.keys, key)
	}
	if len(k.keys) > MaxKeys {
		k.keys = k.keys[:MaxKeys]
		k.refuse(refusal.TooLarge("keys in GROUP BY", MaxKeys))
		return 0
	}
	return set.With(IndexOf(k.keys, key))
}

// key resolves a position, an alias or an expression. PostgreSQL prefers a table's column to an
// alias. Without the catalog, a name is taken for the column if the aliased expression reads one of
// that name. If it does not, the statement would be invalid with the column as its key.
func (k *keyReader) key(node *pg.Node) *expr.Expr {
	if position := int(node.GetAConst().GetIval().GetIval()); position != 0 {
		if position < 1 || position > len(k.row.columns) || len(k.row.stars) > 0 {
			return k.unsupported("GROUP BY of a position that xaxa cannot count to")
		}
		return k.row.columns[position-1].expr
	}
	path := names(node.GetColumnRef().GetFields())
	if len(path) != 1 || k.scope.all.named(path[0]) != nil {
		return k.expr(node, k.scope)
	}
	aliased := k.row.named(path[0])
	namesake := func(e *expr.Expr) bool { return e.Kind == expr.Column && e.Name == path[0] }
	if aliased == nil || len(k.scope.all.stars) > 0 && (aliased.Contains(namesake) || len(Aggregates(aliased)) > 0) {
		return k.expr(node, k.scope)
	}
	return aliased
}
