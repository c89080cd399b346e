package answer

import (
	"github.com/jackc/pgx/v5/pgconn"

	"github.com/xaxa-sql/xaxa/internal/pg/pgenc"
	"github.com/xaxa-sql/xaxa/proxy"
	"github.com/xaxa-sql/xaxa/sqlparse"
)

// withTypes asks the server for the types of a query's axes, if ANALYZE needs them.
func (r *run) withTypes(query *sqlparse.Query) (*sqlparse.Query, error) {
	sql, params := query.TypeProbe()
	if sql == "" {
		return query, nil
	}
	row, err := r.runFor(query, sql, params)
	if err != nil {
		return nil, err
	}
	return query.WithTypes(sqlValues(row)), nil
}

// runFor runs a statement that was made from a query, and returns its first row.
func (r *run) runFor(query *sqlparse.Query, sql string, params []sqlparse.Value) (row []proxy.Value, err error) {
	err = r.send(query, sql, params, func(sql string, values []proxy.Value) (err error) {
		row, err = r.backend.Query(sql, values)
		return err
	})
	return row, err
}

// streamFor is runFor for all rows, each of which is valid only until each returns.
func (r *run) streamFor(query *sqlparse.Query, sql string, params []sqlparse.Value, each func([]proxy.Value) error) error {
	server, ok := r.backend.(proxy.Streamer)
	if !ok {
		return errInternal
	}
	return r.send(query, sql, params, func(sql string, values []proxy.Value) error { return server.Stream(sql, values, each) })
}

// send gives a statement to execute, with every character as the query has it. If the server refuses it for
// lack of privilege, the query's model goes.
func (r *run) send(query *sqlparse.Query, sql string, params []sqlparse.Value, execute func(string, []proxy.Value) error) error {
	values := make([]proxy.Value, len(params))
	for i, param := range params {
		if pgenc.IsText(param.OID, param.Binary) && !r.view.Encoding.Holds(string(param.Data)) {
			return &pgconn.PgError{
				Code: "22P05", Message: "a parameter of the query has a character that the client's encoding now lacks",
				Hint: "Set client_encoding back, or write the query after EXPLAIN AGGREGATE.",
			}
		}
		values[i] = proxy.Value(param)
	}
	err := execute(r.view.Encoding.EscapeSQL(sql), values)
	if SQLState(err) == insufficientPrivilege {
		r.ingester.Forget(r.view, query)
	}
	return err
}

// sqlValues converts values that are UTF-8 already.
func sqlValues(values []proxy.Value) (converted []sqlparse.Value) {
	for _, v := range values {
		converted = append(converted, sqlparse.Value(v))
	}
	return converted
}
