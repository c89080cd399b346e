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

// runFor runs a statement that was made from a query, with every character as the query has it.
func (r *run) runFor(query *sqlparse.Query, sql string, params []sqlparse.Value) ([]proxy.Value, error) {
	values := make([]proxy.Value, len(params))
	for i, param := range params {
		if pgenc.IsText(param.OID, param.Binary) && !r.view.Encoding.Holds(string(param.Data)) {
			return nil, &pgconn.PgError{
				Code: "22P05", Message: "a parameter of the query has a character that the client's encoding now lacks",
				Hint: "Set client_encoding back, or write the query after EXPLAIN AGGREGATE.",
			}
		}
		values[i] = proxy.Value(param)
	}
	row, err := r.backend.Query(r.view.Encoding.EscapeSQL(sql), values)
	if SQLState(err) == insufficientPrivilege {
		r.ingester.Forget(r.view, query)
	}
	return row, err
}

// sqlValues converts values that are UTF-8 already.
func sqlValues(values []proxy.Value) (converted []sqlparse.Value) {
	for _, v := range values {
		converted = append(converted, sqlparse.Value(v))
	}
	return converted
}
