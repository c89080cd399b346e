package flatten

import (
	pg "github.com/pganalyze/pg_query_go/v6"

	"github.com/xaxa-sql/xaxa/sqlparse/internal/expr"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/refusal"
)

// sentence builds a Syntax node from left to right.
type sentence struct {
	parts []string
	args  []*expr.Expr
	words string // since the last argument
}

// list adds a prefix and the items, unless there are none.
func (t *sentence) list(prefix, separator string, items []*expr.Expr) {
	for _, e := range items {
		t.parts, t.args = append(t.parts, t.words+prefix), append(t.args, e)
		t.words, prefix = "", separator
	}
}

func (t *sentence) end(name, suffix string) *expr.Expr {
	return expr.Words(name, append(t.parts, t.words+suffix), t.args...)
}

// subquery returns the relation as a SELECT in parentheses. If labelled, its columns have aliases.
func (r *relation) subquery(labelled bool) *expr.Expr {
	text := sentence{words: "(SELECT "}
	if r.distinct {
		text.words += "DISTINCT "
	}
	var targets []*expr.Expr
	for _, c := range r.columns {
		if labelled {
			c.expr = expr.Words("", []string{"", " AS " + expr.Identifier(c.name)}, c.expr)
		}
		targets = append(targets, c.expr)
	}
	for _, source := range r.stars {
		targets = append(targets, columnOf(source, ""))
	}
	text.list("", ", ", targets)
	text.list(" FROM ", ", ", r.from)
	if len(r.where) > 0 {
		text.list(" WHERE ", "", []*expr.Expr{expr.All(r.where...)})
	}
	text.list(" GROUP BY ", ", ", r.groups)
	if len(r.having) > 0 {
		text.list(" HAVING ", "", []*expr.Expr{expr.All(r.having...)})
	}
	return text.end(expr.Subquery, ")")
}

var errShare = refusal.New(refusal.Grouped, "each number of a group is computed with a subquery",
	"Select the group's own aggregate too, as a column by itself.")

func (b *builder) sublink(link *pg.SubLink, s *scope) *expr.Expr {
	stmt := link.GetSubselect().GetSelectStmt()
	switch kind := link.GetSubLinkType(); kind {
	case pg.SubLinkType_EXISTS_SUBLINK:
		return expr.Words(expr.Subquery, []string{"EXISTS ", ""}, b.query(stmt, s, asTest).subquery(false))
	case pg.SubLinkType_ANY_SUBLINK, pg.SubLinkType_ALL_SUBLINK:
		operator, quantifier := "=", " ANY"
		if path := names(link.GetOperName()); len(path) > 0 {
			operator = path[len(path)-1]
		}
		if !knownOperators[operator] {
			return b.refuse(errOperator(operator))
		}
		if kind == pg.SubLinkType_ALL_SUBLINK {
			quantifier = " ALL"
		}
		return expr.New(expr.Any, operator+quantifier, b.expr(link.GetTestexpr(), s), b.query(stmt, s, asSet).subquery(false))
	case pg.SubLinkType_EXPR_SUBLINK:
		if s.isResult && s.hasGroups && len(stmt.GetFromClause()) > 0 { // Such as a total, of which each group shows its share.
			b.aside(stmt, s, asValue)
			b.unlearned = errShare
			return expr.New(expr.Aggregate, unusable, null)
		}
		r := b.query(stmt, s, asValue)
		if r.isConstant() && len(r.columns) == 1 {
			return r.columns[0].expr
		}
		return r.subquery(false)
	default:
		return b.unsupported("ARRAY(SELECT ...)")
	}
}
