package service

import (
	"context"
	"hash/maphash"
	"slices"

	"github.com/jackc/pgx/v5/pgtype"

	"github.com/xaxa-sql/xaxa/internal/pg/sqlscan"
	"github.com/xaxa-sql/xaxa/internal/sidecar/session"
	"github.com/xaxa-sql/xaxa/proxy"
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

// paramTypes returns the types that the server was seen to give a query's parameters, or else the
// guessed ones.
func (c *connection) paramTypes(ctx context.Context, sql string, guessed []uint32) (types []uint32, seen bool) {
	scopeKey := c.view().ScopeKey
	if len(guessed) == 0 || c.catchUp(ctx, scopeKey) != nil {
		return guessed, false
	}
	if types, ok := c.service.types.Get(typedQuery{scopeKey, maphash.String(textSeed, sql)}); ok && len(types) == len(guessed) {
		return types, true
	}
	return guessed, false
}

// InferParamTypes implements proxy.TypeInferrer. The server is asked only if nothing else tells.
func (st *statement) InferParamTypes(_ context.Context, declared []uint32, server proxy.Describer) (types []uint32, err error) {
	defer st.conn.service.survive("describing a statement", func() { err = errInternal })
	uses := paramUses(st.command.Query, len(st.types))
	given, open := make([]uint32, len(uses)), false
	copy(given, declared)
	for i, use := range uses {
		switch {
		case use == unused:
			given[i] = pgtype.TextOID // It is an option's, and the server wants a type even so.
		case given[i] == 0:
			open = open || use == bare || st.types[i] == 0
		}
	}
	if !open || st.typesSeen {
		return st.types, nil
	}
	inferred, err := server.ParamTypes(st.command.Query, given)
	if len(inferred) != len(uses) {
		return st.types, err
	}
	types = slices.Clone(st.types)
	for i, use := range uses {
		if use != unused {
			types[i] = inferred[i]
		}
	}
	return types, nil
}

// paramUse is how a query first mentions a parameter, which is what settles its type.
type paramUse uint8

const (
	unused paramUse = iota
	bare
	withCast
)

// paramUses returns the use of each of the first n parameters.
func paramUses(sql string, n int) []paramUse {
	uses := make([]paramUse, n)
	scanner := sqlscan.New([]byte(sql), sqlscan.Dialect{})
	var twoBack, oneBack sqlscan.Token
	for token := scanner.Next(); token.Kind != sqlscan.End; twoBack, oneBack, token = oneBack, token, scanner.Next() {
		number := token.ParamNumber()
		if number < 1 || number > n || uses[number-1] != unused {
			continue
		}
		uses[number-1] = bare
		if scanner.Accept(":", ":") || twoBack.Is("cast") && scanner.Accept("as") {
			uses[number-1] = withCast
		}
	}
	return uses
}
