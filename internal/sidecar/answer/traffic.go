package answer

import (
	"context"

	"github.com/jackc/pgx/v5/pgtype"

	"github.com/xaxa-sql/xaxa/proxy"
)

var trafficColumns = []proxy.Column{
	{Name: "query", OID: pgtype.TextOID},
	{Name: "calls", OID: pgtype.Int8OID},
	{Name: "learned", OID: pgtype.Int8OID},
	{Name: "reason", OID: pgtype.TextOID},
	{Name: "hint", OID: pgtype.TextOID},
}

func (r *run) showTraffic(context.Context) (rows, error) {
	return r.trafficRows(func(scopeKey string, _ []string) bool { return scopeKey == r.scope.Key }), nil
}

func (r *run) trafficRows(matches func(scopeKey string, roles []string) bool) (result rows) {
	for _, line := range r.ingester.Traffic().List(matches) {
		result = append(result, [][]byte{[]byte(line.Shape), intCell(line.Calls), intCell(line.Learned), textCell(line.Reason), textCell(line.Hint)})
	}
	return result
}
