package proxy

import (
	"bytes"
	"context"
	"io"
	"log/slog"
	"net"
	"strings"
	"sync"
	"testing"

	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgproto3"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"

	"github.com/xaxa-sql/xaxa/internal/pg/pgmsg"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// listenLocally returns a listener whose clients seem to come from the given address, if there is one.
func listenLocally(t *testing.T, seeming net.IP) net.Listener {
	t.Helper()
	listener, err := new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0")
	require.NoError(t, err)
	t.Cleanup(func() { _ = listener.Close() })
	if seeming == nil {
		return listener
	}
	return remoteListener{listener, seeming}
}

type remoteListener struct {
	net.Listener
	ip net.IP
}

type remoteConn struct {
	net.Conn
	ip net.IP
}

func (l remoteListener) Accept() (net.Conn, error) {
	conn, err := l.Listener.Accept()
	return remoteConn{conn, l.ip}, err
}

func (c remoteConn) RemoteAddr() net.Addr { return &net.TCPAddr{IP: c.ip} }

// trustingServer is a modelServer on loopback that asks nobody for a password.
func trustingServer(t *testing.T) Route {
	t.Helper()
	listener := listenLocally(t, nil)
	serve := func(conn net.Conn) {
		defer conn.Close()
		if _, err := pgproto3.NewBackend(conn, conn).ReceiveStartupMessage(); err != nil {
			return
		}
		model, buf := newModelServer(t), make([]byte, 1024)
		model.say(&pgproto3.AuthenticationOk{})
		model.ready()
		for {
			_, _ = conn.Write(model.out)
			n, err := conn.Read(buf)
			if model.out = nil; err != nil || buf[0] == pgmsg.Terminate {
				return
			}
			model.feed(buf[:n])
		}
	}
	go func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			go serve(conn)
		}
	}()
	return Route{Network: "tcp", Address: listener.Addr().String()}
}

// startServer returns a way to log in to a new Server.
func startServer(t *testing.T, cfg Config, seeming net.IP) func() (*pgconn.PgConn, error) {
	t.Helper()
	cfg.Upstream, cfg.Handler = []Route{trustingServer(t)}, new(fakeSession)
	if cfg.Logger == nil {
		cfg.Logger = slog.New(slog.DiscardHandler)
	}
	server, err := NewServer(cfg)
	require.NoError(t, err)
	listener := listenLocally(t, seeming)
	go server.Serve(listener) //nolint:errcheck // It ends at Shutdown.
	t.Cleanup(func() { require.NoError(t, server.Shutdown(context.Background())) })
	return func() (*pgconn.PgConn, error) {
		conn, err := pgconn.Connect(t.Context(), "postgres://u@"+listener.Addr().String()+"?sslmode=disable")
		if err == nil {
			t.Cleanup(func() { _ = conn.Close(context.Background()) })
		}
		return conn, err
	}
}

func TestPasswordlessLoginsFromOtherHostsNeedTheFlag(t *testing.T) {
	for _, c := range []struct {
		client          string
		allow, admitted bool
	}{
		{"127.0.0.2", false, true}, {"::1", false, true}, {"::ffff:127.0.0.1", false, true},
		{"192.0.2.1", false, false}, {"2001:db8::1", false, false}, {"192.0.2.1", true, true},
	} {
		_, err := startServer(t, Config{AllowPasswordless: c.allow}, net.ParseIP(c.client))()
		if c.admitted {
			require.NoError(t, err, c)
		} else {
			require.ErrorContains(t, err, "28000", c)
		}
	}
}

type lockedWriter struct {
	sync.Mutex
	io.Writer
}

func (w *lockedWriter) Write(p []byte) (int, error) {
	w.Lock()
	defer w.Unlock()
	return w.Writer.Write(p)
}

func TestAPanicEndsOnlyItsOwnConnection(t *testing.T) {
	// A wrapped connection is served by goroutines, and a bare one by epoll.
	for _, seeming := range []net.IP{nil, net.IPv6loopback} {
		var text bytes.Buffer
		log := &lockedWriter{Writer: &text}
		connect := startServer(t, Config{Logger: slog.New(slog.NewTextHandler(log, nil))}, seeming)
		bystander, err := connect()
		require.NoError(t, err)
		for _, sql := range []string{"SELECT count(*) FROM t WHERE panics", "EXPLAIN AGGREGATE panics"} {
			victim, err := connect()
			require.NoError(t, err)
			require.Error(t, victim.Exec(t.Context(), sql).Close())
			<-victim.CleanupDone()
			require.NoError(t, bystander.Exec(t.Context(), "SELECT 1;"+localWorks).Close())
		}
		log.Lock()
		assert.Equal(t, 2, strings.Count(text.String(), "after a panic"))
		assert.NotContains(t, text.String(), "secret")
		log.Unlock()
	}
}
