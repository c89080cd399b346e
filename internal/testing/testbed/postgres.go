package testbed

import (
	"context"
	"errors"
	"fmt"
	"os"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/xaxa-sql/xaxa/internal/testing/pgtemp"
)

// A Server is a PostgreSQL server for tests.
type Server struct{ *pgtemp.Server }

// A Flavor is a kind of shared server. Each starts on first use, once per test binary.
type Flavor func() (*Server, error)

// The shared servers. They have no TLS, and tests must not stop them or change their settings.
var (
	// PG15 is what most tests use. On a machine without version 15, it is the one that is installed.
	PG15    = shared(pgtemp.Options{Major: 15}).or(shared(pgtemp.Options{}))
	PG18    = shared(pgtemp.Options{Major: 18})
	PostGIS = shared(pgtemp.Options{Extensions: []string{"postgis"}}) // The test runs CREATE EXTENSION.
)

// or returns a flavor that is other where the machine lacks the programs for f.
func (f Flavor) or(other Flavor) Flavor {
	return func() (*Server, error) {
		s, err := f()
		if errors.Is(err, pgtemp.ErrNotFound) {
			return other()
		}
		return s, err
	}
}

// requireServer fails a test whose server did not start. The one exception is a machine on which
// make test could not get PostgreSQL 18: it then names a file in XAXA_LEFT_OUT, and prints the cases
// that are listed there.
func requireServer(t testing.TB, err error) {
	t.Helper()
	list := os.Getenv("XAXA_LEFT_OUT")
	if list == "" || !errors.Is(err, pgtemp.ErrNotFound) {
		require.NoError(t, err)
		return
	}
	file, openErr := os.OpenFile(list, os.O_APPEND|os.O_WRONLY, 0)
	require.NoError(t, openErr)
	_, writeErr := fmt.Fprintln(file, t.Name())
	require.NoError(t, errors.Join(writeErr, file.Close()))
	t.Skip(err)
}

// Auth is the way in which a role logs in.
type Auth string

// The methods of pg_hba.conf. Password is sent in the clear.
const (
	SCRAM    Auth = "scram"
	MD5      Auth = "md5"
	Password Auth = "password"
	Trust    Auth = "trust"
)

// serial numbers databases and roles.
var serial atomic.Int64

func shared(opts pgtemp.Options) Flavor {
	opts.Socket = true
	opts.Settings = map[string]string{"max_connections": "300"}
	return sync.OnceValues(func() (*Server, error) {
		s, err := start(opts)
		if err == nil {
			closeAtExit(s.Close)
		}
		return s, err
	})
}

// start makes one group per login method, whose members log in that way.
func start(opts pgtemp.Options) (*Server, error) {
	groups := "CREATE ROLE login_scram;"
	for _, auth := range []Auth{MD5, Password, Trust} {
		groups += fmt.Sprintf("CREATE ROLE login_%s;", auth)
		opts.HBA = append(opts.HBA, fmt.Sprintf("host all +login_%s all %[1]s\nlocal all +login_%[1]s %[1]s", auth))
	}
	s, err := pgtemp.Start(context.Background(), opts)
	if err != nil {
		return nil, err
	}
	if err := s.Exec(context.Background(), pgtemp.Superuser, groups); err != nil {
		_ = s.Close()
		return nil, err
	}
	return &Server{s}, nil
}

// NewServer starts a server for this test alone: for TLS, settings, or to stop and restart it.
func NewServer(t testing.TB, opts pgtemp.Options) *Server {
	t.Helper()
	s, err := start(opts)
	requireServer(t, err)
	t.Cleanup(func() { require.NoError(t, s.Close()) })
	return s
}

// NewDB creates an empty database, which lasts as long as the server.
func (s *Server) NewDB(t testing.TB) DB {
	t.Helper()
	name := fmt.Sprintf("test_%d", serial.Add(1))
	require.NoError(t, s.Exec(Context(t), pgtemp.Superuser, "CREATE DATABASE "+name+" TEMPLATE template0"))
	return DB{Addr: s.Addr(), Name: name, User: pgtemp.Superuser, Password: s.Password, Server: s}
}

// NewDB creates an empty database on the flavor's shared server, and drops it after the test.
func (f Flavor) NewDB(t testing.TB) DB {
	t.Helper()
	s, err := f()
	requireServer(t, err)
	db := s.NewDB(t)
	t.Cleanup(func() {
		// A replication slot or a prepared transaction may keep it; it then goes with the server.
		_ = s.Exec(context.Background(), pgtemp.Superuser, "DROP DATABASE "+db.Name+" WITH (FORCE)")
	})
	return db
}

// NewDB creates an empty database on the shared PostgreSQL 15.
func NewDB(t testing.TB) DB {
	t.Helper()
	return PG15.NewDB(t)
}

// EachVersion runs body as a subtest on PostgreSQL 15 and on 18, each with an empty database.
func EachVersion(t *testing.T, body func(t *testing.T, db DB)) {
	t.Helper()
	t.Run("pg15", func(t *testing.T) { body(t, PG15.NewDB(t)) })
	t.Run("pg18", func(t *testing.T) { body(t, PG18.NewDB(t)) })
}
