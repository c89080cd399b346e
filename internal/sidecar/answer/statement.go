package answer

import (
	"cmp"
	"context"
	"errors"
	"time"

	"github.com/xaxa-sql/xaxa/internal/fault"
	"github.com/xaxa-sql/xaxa/internal/sidecar/catalog"
	"github.com/xaxa-sql/xaxa/internal/sidecar/ingest"
	"github.com/xaxa-sql/xaxa/internal/sidecar/session"
	"github.com/xaxa-sql/xaxa/proxy"
	"github.com/xaxa-sql/xaxa/sqlparse"
)

// rows are a result, as cells in PostgreSQL's text format.
type rows = [][][]byte

// statement is a prepared one of xaxa's own statements.
type statement struct {
	*Client
	command *sqlparse.Command
	format  string
	types   []uint32
	// typesSeen is set if those of the query are the server's, from when the query itself ran.
	typesSeen bool
	// grouped is set if its table has a column for the query's groups, and placed if it has those of places.
	grouped, placed bool
}

// run is one execution of a statement.
type run struct {
	*statement
	view    session.View
	scope   catalog.Scope
	params  []sqlparse.Value
	backend proxy.Backend
}

// Prepare implements proxy.Session.
func (c *Client) Prepare(sql string) (proxy.Local, error) {
	return c.PrepareContext(context.Background(), sql)
}

// PrepareContext implements proxy.Preparer.
func (c *Client) PrepareContext(ctx context.Context, sql string) (local proxy.Local, err error) {
	defer fault.Survive(c.log, "parsing a statement", func() { err = errInternal })
	st, err := c.prepare(ctx, sql)
	if err != nil {
		return nil, err
	}
	return st, nil
}

// prepare checks the syntax. It keeps no tree: a connection may hold many statements, and the
// cache bounds those of all.
func (c *Client) prepare(ctx context.Context, sql string) (*statement, error) {
	command, err := parseCommand(sql, c.conn.View().Env)
	if err != nil {
		return nil, sqlError(err, 0)
	}
	if _, known := actions[command.Action]; !known {
		return nil, unsupported("this xaxa does not have that statement or option", "See the reference for those that it has.")
	}
	var types []uint32
	if command.Query != "" {
		err = c.inTurn(ctx, func() error {
			query, err := c.ingester.Parse(command.Query)
			if err == nil {
				types = query.ParamTypes()
			}
			return err
		})
	}
	types, seen := c.paramTypes(ctx, command.Query, types)
	st := &statement{Client: c, command: command, format: command.Format, types: command.ParamTypes(types), typesSeen: seen, placed: command.VaryCenter}
	st.grouped = err == nil && command.Format == "table" && c.isGrouped(ctx, command.Query)
	return st, sqlError(err, command.QueryOffset)
}

// Malformed implements proxy.Session.
func (c *Client) Malformed(sql string) (malformed bool) {
	defer fault.Survive(c.log, "parsing a statement", func() {})
	_, err := sqlparse.Parse(sql)
	_, malformed = errors.AsType[*sqlparse.SyntaxError](err)
	return malformed
}

func (st *statement) ParamTypes() []uint32 { return st.types }

// action is one kind of statement.
type action struct {
	columns func(*statement) []proxy.Column
	run     func(*run, context.Context) (rows, error)
	admin   bool // only --admin-roles may run it
}

// actions are xaxa's statements. A new one is a file, and a line here.
var actions = map[sqlparse.Action]action{
	sqlparse.ExplainAggregate: {columns: explanationColumns, run: (*run).explain},
	sqlparse.SurveyAggregate:  {columns: always(surveyColumns), run: (*run).survey},
	sqlparse.ShowModels:       {columns: always(modelColumns), run: (*run).showModels},
	sqlparse.ShowModelsFor:    {columns: always(overseenModelColumns), run: (*run).showModelsFor, admin: true},
	sqlparse.ShowTraffic:      {columns: always(trafficColumns), run: (*run).showTraffic},
	sqlparse.ShowTrafficFor:   {columns: always(trafficColumns), run: (*run).showTrafficFor, admin: true},
	sqlparse.ResetModel:       {columns: always(resetColumns), run: (*run).resetModel},
	sqlparse.ResetAllModels:   {columns: always(resetColumns), run: (*run).resetAllModels},
	sqlparse.ResetModelsFor:   {columns: always(resetColumns), run: (*run).resetModelsFor, admin: true},
}

func always(columns []proxy.Column) func(*statement) []proxy.Column {
	return func(*statement) []proxy.Column { return columns }
}

func (st *statement) Columns() []proxy.Column { return actions[st.command.Action].columns(st) }

func (st *statement) Run(ctx context.Context, params []proxy.Value, backend proxy.Backend) (result rows, err error) {
	if st.command.Action == sqlparse.ExplainAggregate {
		defer func(start time.Time) {
			st.explanations.WithLabelValues(SQLState(cmp.Or(context.Cause(ctx), err))).Inc()
			if !st.command.Analyze {
				st.explanationTime.Observe(time.Since(start).Seconds())
			}
		}(time.Now())
	}
	defer fault.Survive(st.log, "answering a statement", func() { err = errInternal })

	action, view, admit := actions[st.command.Action], st.conn.View(), st.conn.Admit
	if action.admin {
		admit = st.admitAdmin
	}
	if err = admit(view); err != nil {
		return nil, err
	}
	if err = st.feed.CatchUp(ctx, view); err != nil {
		return nil, err
	}
	r := &run{statement: st, view: view, scope: ingest.ScopeOf(view), params: sqlValues(params), backend: backend}
	result, err = action.run(r, ctx)
	return result, sqlError(err, st.command.QueryOffset)
}
