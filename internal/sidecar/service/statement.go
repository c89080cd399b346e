package service

import (
	"cmp"
	"context"
	"errors"
	"time"

	"github.com/jackc/pgx/v5/pgtype"

	"github.com/xaxa-sql/xaxa/internal/sidecar/catalog"
	"github.com/xaxa-sql/xaxa/internal/sidecar/session"
	"github.com/xaxa-sql/xaxa/proxy"
	"github.com/xaxa-sql/xaxa/sqlparse"
)

// rows are a result, as cells in PostgreSQL's text format.
type rows = [][][]byte

// statement is a prepared one of xaxa's own statements.
type statement struct {
	conn    *connection
	command *sqlparse.Command
	format  string
	types   []uint32
	// typesSeen is set if those of the query are the server's, from when the query itself ran.
	typesSeen bool
}

// run is one execution of a statement.
type run struct {
	*statement
	service *Service
	view    session.View
	scope   catalog.Scope
	params  []sqlparse.Value
	backend proxy.Backend
}

// Prepare implements proxy.Session.
func (c *connection) Prepare(sql string) (proxy.Local, error) {
	return c.PrepareContext(context.Background(), sql)
}

// PrepareContext implements proxy.Preparer.
func (c *connection) PrepareContext(ctx context.Context, sql string) (local proxy.Local, err error) {
	defer c.service.survive("parsing a statement", func() { err = errInternal })
	st, err := c.prepare(ctx, sql)
	if err != nil {
		return nil, err
	}
	return st, nil
}

// prepare checks the syntax. It keeps no tree: a connection may hold many statements, and the
// cache bounds those of all.
func (c *connection) prepare(ctx context.Context, sql string) (*statement, error) {
	command, err := parseCommand(sql, c.view().Env)
	if err != nil {
		return nil, sqlError(err, 0)
	}
	var types []uint32
	if command.Query != "" {
		err = c.service.inTurn(ctx, func() error {
			query, err := c.service.statements.parse(command.Query)
			if err == nil {
				types = query.ParamTypes()
			}
			return err
		})
	}
	types, seen := c.paramTypes(ctx, command.Query, types)
	st := &statement{conn: c, command: command, format: command.Format, types: command.ParamTypes(types), typesSeen: seen}
	return st, sqlError(err, command.QueryOffset)
}

// Malformed implements proxy.Session.
func (c *connection) Malformed(sql string) (malformed bool) {
	defer c.service.survive("parsing a statement", func() {})
	_, err := sqlparse.Parse(sql)
	_, malformed = errors.AsType[*sqlparse.SyntaxError](err)
	return malformed
}

func (st *statement) ParamTypes() []uint32 { return st.types }

func (st *statement) Columns() []proxy.Column {
	switch st.command.Action {
	case sqlparse.ExplainAggregate:
		return explanationColumns(st.format, st.command.Analyze)
	case sqlparse.ShowModels:
		return modelColumns
	default:
		return resetColumns
	}
}

func (st *statement) Run(ctx context.Context, params []proxy.Value, backend proxy.Backend) (result rows, err error) {
	s := st.conn.service
	if st.command.Action == sqlparse.ExplainAggregate {
		defer func(start time.Time) {
			s.metrics.explanations.WithLabelValues(sqlState(cmp.Or(context.Cause(ctx), err))).Inc()
			if !st.command.Analyze {
				s.metrics.explanationTime.Observe(time.Since(start).Seconds())
			}
		}(time.Now())
	}
	defer s.survive("answering a statement", func() { err = errInternal })

	r := &run{statement: st, service: s, view: st.conn.view(), params: sqlValues(params), backend: backend}
	if r.scope, err = s.scopeOf(r.view); err != nil {
		return nil, err
	}
	if err = st.conn.catchUp(ctx, r.scope.Key); err != nil {
		return nil, err
	}
	switch st.command.Action {
	case sqlparse.ExplainAggregate:
		result, err = r.explain(ctx)
	case sqlparse.ShowModels:
		result = r.showModels()
	default:
		result, err = r.resetModels()
	}
	return result, sqlError(err, st.command.QueryOffset)
}

// function is xaxa_explain: FORMAT TABLE of the query in its argument, which may start with options.
type function struct{ conn *connection }

// Function implements proxy.Session.
func (c *connection) Function() proxy.Local { return function{c} }

func (function) ParamTypes() []uint32    { return []uint32{pgtype.TextOID} }
func (function) Columns() []proxy.Column { return explanationColumns("table", false) }

func (f function) Run(ctx context.Context, params []proxy.Value, backend proxy.Backend) (result rows, err error) {
	defer f.conn.service.survive("answering xaxa_explain", func() { err = errInternal })
	st, err := f.conn.prepare(ctx, "EXPLAIN AGGREGATE "+string(params[0].Data))
	switch {
	case err != nil:
		return nil, err
	case st.command.Analyze || st.format != "" && st.format != "table":
		return nil, unsupported("xaxa_explain takes neither ANALYZE nor FORMAT", "It reads no table and always returns one. Use EXPLAIN AGGREGATE for those.")
	case len(st.types) > 0:
		return nil, unsupported("the query in xaxa_explain cannot have parameters", "Write the values in, or bind the whole query's text as xaxa_explain($1).")
	}
	st.format = "table"
	return st.Run(ctx, nil, backend)
}
