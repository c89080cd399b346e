package answer

import (
	"context"

	"github.com/jackc/pgx/v5/pgtype"

	"github.com/xaxa-sql/xaxa/internal/fault"
	"github.com/xaxa-sql/xaxa/proxy"
)

// functionCommand makes a statement of the argument of xaxa_explain.
const functionCommand = "EXPLAIN AGGREGATE "

// function is xaxa_explain: FORMAT TABLE of the query in its argument, which may start with options.
type function struct {
	*Client
	layout layout
}

// Function implements proxy.Session.
func (c *Client) Function() proxy.Local { return function{Client: c} }

// FunctionFor implements proxy.FunctionPreparer. A fault in the argument is for Run to report.
func (c *Client) FunctionFor(ctx context.Context, argument string) (local proxy.Local) {
	defer fault.Survive(c.log, "parsing a statement", func() { local = c.Function() })
	command, err := parseCommand(functionCommand+argument, c.conn.View().Env)
	if err != nil {
		return c.Function()
	}
	return function{c, layout{group: c.isGrouped(ctx, command.Query), places: command.VaryCenter}}
}

func (function) ParamTypes() []uint32      { return []uint32{pgtype.TextOID} }
func (f function) Columns() []proxy.Column { return tableColumns(f.layout) }

func (f function) Run(ctx context.Context, params []proxy.Value, backend proxy.Backend) (result rows, err error) {
	defer fault.Survive(f.log, "answering xaxa_explain", func() { err = errInternal })
	st, err := f.prepare(ctx, functionCommand+string(params[0].Data))
	switch {
	case err != nil:
		return nil, err
	case st.command.Analyze || st.format != "" && st.format != "table":
		return nil, unsupported("xaxa_explain takes neither ANALYZE nor FORMAT", "It reads no table and always returns one. Use EXPLAIN AGGREGATE for those.")
	case len(st.types) > 0:
		return nil, unsupported("the query in xaxa_explain cannot have parameters", "Write the values in, or bind the whole query's text as xaxa_explain($1).")
	}
	st.format, st.grouped, st.placed = "table", f.layout.group, f.layout.places
	return st.Run(ctx, nil, backend)
}
