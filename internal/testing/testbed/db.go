package testbed

import (
	"context"
	"fmt"
	"net"
	"net/url"
	"slices"
	"strings"
	"testing"

	"github.com/jackc/pgx/v5"
	"github.com/stretchr/testify/require"

	"github.com/xaxa-sql/xaxa/internal/testing/pgtemp"
)

// A DB is a way into a database: an address, a name and a login. It is a value; Via, With and
// NewRole return changed copies.
type DB struct {
	Addr                 string // HOST:PORT
	Name, User, Password string
	Server               *Server

	params []string // name=value, escaped
}

// Via returns the same database and login at another address, such as a proxy's.
func (db DB) Via(addr string) DB {
	db.Addr = addr
	return db
}

// With adds a connection parameter, such as sslmode or options. The last value of a name counts.
func (db DB) With(name, value string) DB {
	db.params = slices.DeleteFunc(slices.Clone(db.params), func(p string) bool { return strings.HasPrefix(p, name+"=") })
	db.params = append(db.params, name+"="+strings.ReplaceAll(url.QueryEscape(value), "+", "%20"))
	return db
}

// URL returns a connection string for pgx or libpq, password included.
func (db DB) URL() string {
	u := url.URL{
		Scheme: "postgres", User: url.UserPassword(db.User, db.Password), Host: db.Addr, Path: "/" + db.Name,
		RawQuery: strings.Join(db.params, "&"),
	}
	return u.String()
}

// Env returns the address and login as libpq's variables. It leaves out what With added.
func (db DB) Env() []string {
	host, port, _ := net.SplitHostPort(db.Addr)
	return []string{"PGHOST=" + host, "PGPORT=" + port, "PGDATABASE=" + db.Name, "PGUSER=" + db.User, "PGPASSWORD=" + db.Password}
}

// NewRole creates an ordinary role without grants, and returns this way in with its login.
func (db DB) NewRole(t testing.TB, auth Auth) DB {
	t.Helper()
	db.User = fmt.Sprintf("role_%d", serial.Add(1))
	db.Password = "secret-of-" + db.User
	sql := fmt.Sprintf("CREATE ROLE %s LOGIN PASSWORD '%s' IN ROLE login_%s", db.User, db.Password, auth)
	if auth == MD5 { // With a SCRAM secret the server would choose SCRAM.
		sql = "SET password_encryption = md5; " + sql
	}
	require.NoError(t, db.Server.Exec(Context(t), pgtemp.Superuser, sql))
	return db
}

// Exec runs statements, separated by semicolons, on a connection of their own.
func (db DB) Exec(t testing.TB, sql string) {
	t.Helper()
	conn := db.Connect(t)
	require.NoError(t, conn.PgConn().Exec(Context(t), sql).Close())
	require.NoError(t, conn.Close(Context(t)))
}

// Connect opens a pgx connection, which is closed after the test.
func (db DB) Connect(t testing.TB) *pgx.Conn {
	t.Helper()
	return db.ConnectMode(t, pgx.QueryExecModeCacheStatement)
}

// ConnectMode is Connect with a default execution mode.
func (db DB) ConnectMode(t testing.TB, mode pgx.QueryExecMode) *pgx.Conn {
	t.Helper()
	config, err := pgx.ParseConfig(db.URL())
	require.NoError(t, err)
	config.DefaultQueryExecMode = mode
	conn, err := pgx.ConnectConfig(Context(t), config)
	require.NoError(t, err)
	t.Cleanup(func() { _ = conn.Close(context.Background()) })
	return conn
}

// EachMode runs body as a subtest in each of pgx's five execution modes, on a new connection.
func (db DB) EachMode(t *testing.T, body func(t *testing.T, conn *pgx.Conn)) {
	t.Helper()
	for _, mode := range []pgx.QueryExecMode{
		pgx.QueryExecModeCacheStatement, pgx.QueryExecModeCacheDescribe, pgx.QueryExecModeDescribeExec,
		pgx.QueryExecModeExec, pgx.QueryExecModeSimpleProtocol,
	} {
		t.Run(mode.String(), func(t *testing.T) { body(t, db.ConnectMode(t, mode)) })
	}
}

// Psql runs psql, which stops at the first error, and returns its output. An error fails the test.
func (db DB) Psql(t testing.TB, args ...string) string {
	t.Helper()
	return db.TryPsql(t, "", append([]string{"-v", "ON_ERROR_STOP=1"}, args...)...).OK(t)
}

// TryPsql runs psql with the given standard input, and leaves the verdict to the caller.
func (db DB) TryPsql(t testing.TB, stdin string, args ...string) Result {
	t.Helper()
	cmd := Command(t, Tool(t, "psql"), append([]string{"-X", "-w", "-d", db.URL()}, args...)...)
	cmd.Stdin = strings.NewReader(stdin)
	return Run(t, cmd)
}
