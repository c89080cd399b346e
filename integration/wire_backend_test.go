package integration

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgtype"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/xaxa-sql/xaxa/internal/pg/pgmsg"
	"github.com/xaxa-sql/xaxa/internal/testing/testbed"
	"github.com/xaxa-sql/xaxa/proxy"
)

// surveyor is a Handler whose SURVEY AGGREGATE streams the statement that follows, and counts its rows.
type surveyor struct {
	curious
	each func(n int, row []proxy.Value, backend proxy.Backend) error
}

type survey struct {
	*surveyor
	sql string
}

func (s *surveyor) Open([]proxy.Parameter) proxy.Session { return s }
func (s *surveyor) HasQuestions() bool                   { return false }

func (s *surveyor) Prepare(sql string) (proxy.Local, error) {
	return survey{s, strings.TrimPrefix(sql, "SURVEY AGGREGATE ")}, nil
}

func (s survey) Run(_ context.Context, _ []proxy.Value, backend proxy.Backend) ([][][]byte, error) {
	n := 0
	err := backend.(proxy.Streamer).Stream(s.sql, nil, func(row []proxy.Value) error {
		n++
		return s.each(n, row, backend)
	})
	return [][][]byte{{fmt.Append(nil, n)}}, err
}

func connectHearing(t *testing.T, db testbed.DB, hear func(*pgconn.Notice)) *pgx.Conn {
	t.Helper()
	cfg, err := pgx.ParseConfig(db.URL())
	require.NoError(t, err)
	cfg.OnNotice = func(_ *pgconn.PgConn, notice *pgconn.Notice) { hear(notice) }
	conn, err := pgx.ConnectConfig(t.Context(), cfg)
	require.NoError(t, err)
	t.Cleanup(func() { _ = conn.Close(context.Background()) })
	return conn
}

func TestStreamedRowsComeInOrderWhileTheServerWaits(t *testing.T) {
	t.Parallel()
	const rows = 100_000 // of a kilobyte each, which is more than any sockets hold
	direct := testbed.NewDB(t)
	heard := make(chan string, 1)
	db := serveInProcess(t, direct, &surveyor{each: func(n int, row []proxy.Value, backend proxy.Backend) error {
		if n == 1 {
			backend.(proxy.Notifier).Notify("begun")
			assert.Equal(t, "NOTICE begun", <-heard)
			watcher := direct.Connect(t)
			testbed.Eventually(t, "the server to wait", func() bool {
				return watcher.QueryRow(t.Context(), "SELECT FROM pg_stat_activity WHERE datname = current_database() AND wait_event = 'ClientWrite'").Scan() == nil
			})
		}
		if row[0].OID != pgtype.Int4OID || int(binary.BigEndian.Uint32(row[0].Data)) != n || len(row[1].Data) != 1000 || row[2].Data != nil {
			return fmt.Errorf("row %d is %v", n, row)
		}
		return nil
	}})
	conn := connectHearing(t, db, func(n *pgconn.Notice) { heard <- n.Severity + " " + n.Message })
	var count string
	require.NoError(t, conn.QueryRow(t.Context(), fmt.Sprintf("SURVEY AGGREGATE SELECT generate_series(1, %d), repeat('é', 500), NULL", rows)).Scan(&count))
	assert.Equal(t, fmt.Sprint(rows), count)
}

func TestAStreamEndsWithItsError(t *testing.T) {
	t.Parallel()
	db := serveInProcess(t, testbed.NewDB(t), &surveyor{each: func(n int, row []proxy.Value, backend proxy.Backend) error {
		switch string(row[0].Data) {
		case "refused":
			return &pgconn.PgError{Code: "54000", Message: "enough"}
		case "endless":
			if n == 1 {
				backend.(proxy.Notifier).Notify("cancel me")
			}
		}
		return nil
	}})
	var conn *pgx.Conn
	conn = connectHearing(t, db, func(*pgconn.Notice) { assert.NoError(t, conn.PgConn().CancelRequest(t.Context())) })
	for _, mode := range []pgx.QueryExecMode{pgx.QueryExecModeSimpleProtocol, pgx.QueryExecModeDescribeExec} {
		for _, c := range []struct{ setting, sql, want string }{
			{"0", "SELECT 'refused', generate_series(1, 50000)", "enough"},
			{"0", "SELECT 'a', 1 / (50000 - generate_series(1, 50000))", "division by zero"},
			{"0", "SELECT repeat('x', 2000000)", "larger than 1 MiB"},
			{"0", "SELECT 'endless', generate_series(1, 2000000000)", "due to user request"},
			{"1s", "SELECT 'a', pg_sleep(1000)", "due to statement timeout"},
		} {
			_, err := conn.Exec(t.Context(), "BEGIN; SET LOCAL statement_timeout = '"+c.setting+"'")
			require.NoError(t, err)
			err = conn.QueryRow(t.Context(), "SURVEY AGGREGATE "+c.sql, mode).Scan(new(string))
			failure, ok := errors.AsType[*pgconn.PgError](err)
			require.True(t, ok, "%s: %v", c.sql, err)
			assert.Contains(t, failure.Message, c.want)
			assert.EqualValues(t, pgmsg.Aborted, conn.PgConn().TxStatus())
			_, err = conn.Exec(t.Context(), "ROLLBACK")
			require.NoError(t, err)
		}
		var count string
		require.NoError(t, conn.QueryRow(t.Context(), "SURVEY AGGREGATE SELECT 'a' WHERE false", mode).Scan(&count))
		assert.Equal(t, "0", count)
	}
}

// namedColumn is an xaxa_explain whose one column has the name of its constant argument.
type namedColumn struct {
	curious
	name string
}

func (n *namedColumn) Open([]proxy.Parameter) proxy.Session { return n }
func (n *namedColumn) HasQuestions() bool                   { return false }
func (n *namedColumn) Function() proxy.Local                { return n }
func (n *namedColumn) Columns() []proxy.Column {
	return []proxy.Column{{Name: n.name, OID: pgtype.TextOID}}
}

func (n *namedColumn) FunctionFor(_ context.Context, argument string) proxy.Local {
	return &namedColumn{name: argument}
}

func (n *namedColumn) Run(_ context.Context, params []proxy.Value, _ proxy.Backend) ([][][]byte, error) {
	return [][][]byte{{append([]byte("of "), params[0].Data...)}}, nil
}

func TestTheFunctionsColumnsMayDependOnAConstant(t *testing.T) {
	t.Parallel()
	conn := serveInProcess(t, testbed.NewDB(t), &namedColumn{name: "usual"}).Connect(t)
	for range 2 { // The second run is of the prepared statement.
		rows, _ := conn.Query(t.Context(), "SELECT * FROM xaxa_explain('group') a, xaxa_explain($1) b", "bound")
		got, err := pgx.CollectOneRow(rows, pgx.RowToMap)
		require.NoError(t, err)
		assert.Equal(t, map[string]any{"group": "of group", "usual": "of bound"}, got)
	}
}
