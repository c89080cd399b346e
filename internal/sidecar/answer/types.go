package answer

import (
	"context"
	"slices"

	"github.com/jackc/pgx/v5/pgtype"

	"github.com/xaxa-sql/xaxa/internal/fault"
	"github.com/xaxa-sql/xaxa/internal/pg/sqlscan"
	"github.com/xaxa-sql/xaxa/proxy"
)

// paramTypes returns the types that the server was seen to give a query's parameters, or else the
// guessed ones.
func (c *Client) paramTypes(ctx context.Context, sql string, guessed []uint32) (types []uint32, seen bool) {
	view := c.conn.View()
	if len(guessed) == 0 || c.feed.CatchUp(ctx, view) != nil {
		return guessed, false
	}
	if types, ok := c.ingester.ParamTypes(view.ScopeKey, sql); ok && len(types) == len(guessed) {
		return types, true
	}
	return guessed, false
}

// InferParamTypes implements proxy.TypeInferrer. The server is asked only if nothing else tells.
func (st *statement) InferParamTypes(_ context.Context, declared []uint32, server proxy.Describer) (types []uint32, err error) {
	defer fault.Survive(st.log, "describing a statement", func() { err = errInternal })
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
