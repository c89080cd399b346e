package sqlparse

import (
	"strings"

	"github.com/xaxa-sql/xaxa/sqlparse/internal/expr"
)

// TypeProbe returns a SELECT that reads no row, and whose columns have the types of the axes that
// Ladder must know to spell other bounds: a quoted date may be compared with text. sql is "" if there are none.
func (q *Query) TypeProbe() (sql string, params []Value) {
	var p expr.Printer
	var columns []string
	for _, axis := range q.match.UntypedAxes() {
		from := make([]string, len(q.plan.From))
		for i, item := range q.plan.From {
			from[i] = p.Print(item)
		}
		columns = append(columns, "(SELECT "+p.Print(axis)+" FROM "+strings.Join(from, ", ")+" LIMIT 0)")
	}
	if columns == nil {
		return "", nil
	}
	for _, number := range p.Params {
		params = append(params, q.params[number-1])
	}
	return "SELECT " + strings.Join(columns, ", "), params
}

// WithTypes returns a copy of the query whose Ladder suits the types in the row of TypeProbe.
func (q *Query) WithTypes(row []Value) *Query {
	oids := make([]uint32, len(row))
	for i, column := range row {
		oids[i] = column.OID
	}
	typed := *q
	typed.match = q.layout.WithTypes(q.varied, q.plan, oids)
	return &typed
}
