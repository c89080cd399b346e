package ingest

import (
	"hash/maphash"

	"github.com/xaxa-sql/xaxa/internal/sidecar/session"
)

// maxTypedQueries bounds the queries whose parameter types are remembered.
const maxTypedQueries = 4096

// typedQuery names a query's text within a scope.
type typedQuery struct {
	scopeKey string
	text     uint64
}

var textSeed = maphash.MakeSeed()

// noteTypes remembers the types that the server chose for a query's parameters. xaxa knows no
// columns, and a driver must encode the values of an explanation as it did those of the query.
func (in *Ingester) noteTypes(answer *session.Answer) {
	if !answer.Inferred {
		return
	}
	types := make([]uint32, len(answer.Params))
	for i, param := range answer.Params {
		types[i] = param.OID
	}
	in.types.Add(typedQuery{answer.ScopeKey, maphash.String(textSeed, answer.SQL)}, types)
}

// ParamTypes returns the types that the server was last seen to give a query's parameters, if it was.
func (in *Ingester) ParamTypes(scopeKey, sql string) (types []uint32, seen bool) {
	return in.types.Get(typedQuery{scopeKey, maphash.String(textSeed, sql)})
}
