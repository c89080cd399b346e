package replay

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgconn/ctxwatch"

	"github.com/xaxa-sql/xaxa/sqlparse"
)

// patience bounds a login, and is how much longer than its timeout a statement is waited for.
const patience = 30 * time.Second

// A Target is a connection through xaxa.
type Target struct {
	config   *pgx.ConnConfig
	conn     *pgx.Conn
	login    login
	volatile map[string]bool // the names of functions that may have side effects
}

// login is whose models a replay teaches.
type login struct {
	role, database string
	superuser      bool
}

// Connect logs in, and checks that dsn leads to a xaxa that learns for this login.
func Connect(ctx context.Context, dsn string) (*Target, error) {
	config, err := pgx.ParseConfig(dsn)
	if err != nil {
		return nil, fmt.Errorf("--dsn: %w; write it as postgres://USER@HOST:PORT/DATABASE", err)
	}
	config.DefaultQueryExecMode = pgx.QueryExecModeExec
	config.RuntimeParams["client_encoding"] = "UTF8"
	config.RuntimeParams["standard_conforming_strings"] = "on" // The files were split under this rule.
	config.RuntimeParams["default_transaction_read_only"] = "on"
	if config.RuntimeParams["application_name"] == "" {
		config.RuntimeParams["application_name"] = "xaxa replay"
	}
	config.BuildContextWatcherHandler = func(conn *pgconn.PgConn) ctxwatch.Handler {
		return &pgconn.CancelRequestContextWatcherHandler{Conn: conn, DeadlineDelay: 5 * time.Second}
	}
	t := &Target{config: config}
	if err := t.connect(ctx); err != nil {
		return nil, err
	}
	if err := t.inspect(ctx); err != nil {
		t.Close()
		return nil, err
	}
	return t, nil
}

func (t *Target) connect(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	conn, err := pgx.ConnectConfig(ctx, t.config)
	if err != nil {
		return fmt.Errorf("%w\nCheck that xaxa serve is running, and that --dsn has its address and a valid login", err)
	}
	t.conn = conn
	return nil
}

func (t *Target) inspect(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	_, err := t.models(ctx)
	if refusal, ok := errors.AsType[*pgconn.PgError](err); ok && refusal.Code == "42601" {
		return fmt.Errorf("--dsn leads to %s:%d, which is not a xaxa proxy, so nothing would be learned: "+
			"give the address that xaxa serve listens on (port 6433 by default)", t.config.Host, t.config.Port)
	} else if ok {
		return fmt.Errorf("xaxa will not learn from this login: %s. %s", refusal.Message, refusal.Hint)
	} else if err != nil {
		return fmt.Errorf("ask xaxa for its models: %w", err)
	}
	var volatile []string
	err = t.conn.QueryRow(ctx, `SELECT current_user, current_database(), current_setting('is_superuser')::bool,
		ARRAY(SELECT DISTINCT proname::text FROM pg_catalog.pg_proc WHERE provolatile = 'v')`,
	).Scan(&t.login.role, &t.login.database, &t.login.superuser, &volatile)
	if err != nil {
		return fmt.Errorf("list the database's volatile functions: %w", err)
	}
	t.volatile = map[string]bool{}
	for _, name := range volatile {
		t.volatile[name] = true
	}
	return nil
}

// Close ends the connection.
func (t *Target) Close() {
	ctx, cancel := context.WithTimeout(context.Background(), time.Second)
	defer cancel()
	_ = t.conn.Close(ctx) // Nothing is left to commit.
}

// Env returns the settings by which the server reads constants on this connection.
func (t *Target) Env() sqlparse.Env {
	conn := t.conn.PgConn()
	return sqlparse.Env{TimeZone: conn.ParameterStatus("TimeZone"), DateStyle: conn.ParameterStatus("DateStyle"), Now: time.Now()}
}

// modelState sums up the login's models.
type modelState struct {
	observations int64
	newest       time.Time // to the second
}

// models returns once xaxa has learned all that this connection has run.
func (t *Target) models(ctx context.Context) (state modelState, err error) {
	ctx, cancel := context.WithTimeout(ctx, 10*patience)
	defer cancel()
	type model struct {
		Observations int64
		Age          time.Duration
	}
	rows, _ := t.conn.Query(ctx, "SHOW AGGREGATE MODELS", pgx.QueryExecModeSimpleProtocol) // rows has the error.
	defer rows.Close()
	for rows.Next() {
		var m model
		wanted := map[string]any{"observations": &m.Observations, "age": &m.Age}
		var fields []any
		for _, column := range rows.FieldDescriptions() {
			fields = append(fields, wanted[column.Name]) // nil skips a column.
		}
		if err := rows.Scan(fields...); err != nil {
			return state, err
		}
		state.observations += m.Observations
		if newest := time.Now().Add(-m.Age); newest.After(state.newest) {
			state.newest = newest
		}
	}
	return state, rows.Err()
}

// execute runs a query in a read-only transaction that it rolls back, and returns its row, if any.
// The extended protocol takes one statement at a time, whatever the text holds.
func (t *Target) execute(ctx context.Context, q *query, types []uint32, timeout time.Duration) (row []sqlparse.Value, err error) {
	ctx, cancel := context.WithTimeout(ctx, timeout+patience)
	defer cancel()
	conn := t.conn.PgConn()
	milliseconds := strconv.FormatInt(max(1, timeout.Milliseconds()), 10)
	if err := conn.Exec(ctx, "BEGIN READ ONLY; SET LOCAL statement_timeout = "+milliseconds).Close(); err != nil {
		t.Close()
		return nil, err
	}
	sql, end := q.sql, "ROLLBACK"
	if q.call != "" {
		sql, end = q.call, "ROLLBACK; DEALLOCATE ALL"
		_, err = conn.ExecParams(ctx, q.sql, nil, nil, nil, nil).Close()
	}
	if err == nil {
		result := conn.ExecParams(ctx, sql, q.params, types, nil, nil).Read()
		if err = result.Err; len(result.Rows) > 0 {
			for i, data := range result.Rows[0] {
				row = append(row, sqlparse.Value{OID: result.FieldDescriptions[i].DataTypeOID, Data: data})
			}
		}
	}
	if conn.Exec(ctx, end).Close() != nil {
		t.Close() // That rolls back too.
	}
	return row, err
}

// Superuser reports whether the queries would run with a superuser's rights.
func (t *Target) Superuser() bool { return t.login.superuser }
