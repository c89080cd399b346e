package service

import (
	"context"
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
func (s *Service) noteTypes(answer *session.Answer) {
	if !answer.Inferred {
		return
	}
	types := make([]uint32, len(answer.Params))
	for i, param := range answer.Params {
		types[i] = param.OID
	}
	s.types.Add(typedQuery{answer.ScopeKey, maphash.String(textSeed, answer.SQL)}, types)
}

// paramTypes returns the server's types for a query's parameters, or else the guessed ones.
func (c *connection) paramTypes(sql string, guessed []uint32) []uint32 {
	scopeKey := c.view().ScopeKey
	if len(guessed) == 0 || c.catchUp(context.Background(), scopeKey) != nil {
		return guessed
	}
	if types, ok := c.service.types.Get(typedQuery{scopeKey, maphash.String(textSeed, sql)}); ok && len(types) == len(guessed) {
		return types
	}
	return guessed
}
