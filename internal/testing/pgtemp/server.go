// Package pgtemp runs a throwaway PostgreSQL server on a free loopback port.
//
// It uses the machine's binaries, and never downloads any. Under root the server
// runs as the user nobody. The server and its files go when this process ends, however it ends.
package pgtemp

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"net"
	"net/url"
	"os"
	"path/filepath"
	"strconv"
	"sync"
	"syscall"
	"time"

	"github.com/jackc/pgx/v5/pgconn"

	"github.com/xaxa-sql/xaxa/internal/testing/janitor"
)

// Superuser is the role that owns the server, and the name of its first database.
const Superuser = "postgres"

const (
	startTimeout = 2 * time.Minute
	stopTimeout  = 20 * time.Second
	portAttempts = 5
)

// Options describes a server. The zero value is any version, with SCRAM logins and no TLS.
type Options struct {
	// Major is the wanted major version, or 0 for any.
	Major int
	// Extensions must be installed with the binaries. They are not created in any database.
	Extensions []string
	// Settings are added to postgresql.conf. By default fsync is off and the time zone is UTC.
	Settings map[string]string
	// HBA lines go ahead of the default ones, which ask everybody for a SCRAM password.
	HBA []string
	// CertPEM and KeyPEM turn TLS on.
	CertPEM, KeyPEM []byte
	// Socket makes the server listen on a Unix socket in Server.SocketDir too.
	Socket bool
}

// A Server is a running PostgreSQL cluster. Its methods are safe for concurrent use.
type Server struct {
	Major     int
	Port      int
	Password  string // the superuser's, made at random
	BinDir    string
	DataDir   string
	SocketDir string // empty without Options.Socket

	dir     string
	user    *syscall.Credential
	janitor *janitor.Janitor

	mu     sync.Mutex
	proc   *os.Process
	exited chan struct{} // closed once proc has ended
	closed bool
}

// Start creates a cluster and returns once it accepts logins. ctx bounds only the start.
// The caller should Close the server.
func Start(ctx context.Context, opts Options) (*Server, error) {
	user, err := serverUser()
	if err != nil {
		return nil, err
	}
	bin, err := locate(ctx, opts, user)
	if err != nil {
		return nil, err
	}
	dir, err := makeDir(user)
	if err != nil {
		return nil, err
	}
	s := &Server{
		Major: bin.major, Password: rand.Text(), BinDir: bin.dir, DataDir: filepath.Join(dir, "data"),
		dir: dir, user: user,
	}
	if opts.Socket {
		s.SocketDir = dir
	}
	if s.janitor, err = janitor.Start("QUIT", dir, user); err != nil {
		return nil, errors.Join(err, os.RemoveAll(dir))
	}
	if err = s.create(ctx, opts); err == nil {
		err = s.launchOnFreePort(ctx)
	}
	if err != nil {
		return nil, errors.Join(err, s.Close())
	}
	return s, nil
}

// Addr returns the server's TCP address.
func (s *Server) Addr() string {
	return net.JoinHostPort("127.0.0.1", strconv.Itoa(s.Port))
}

// URL returns the superuser's connection string for a database, password included.
func (s *Server) URL(database string) string {
	u := url.URL{Scheme: "postgres", User: url.UserPassword(Superuser, s.Password), Host: s.Addr(), Path: "/" + database}
	return u.String()
}

// LogPath returns the file that holds the server's standard error.
func (s *Server) LogPath() string { return filepath.Join(s.dir, "server.log") }

// Log returns what the server has written to standard error.
func (s *Server) Log() string {
	text, err := os.ReadFile(s.LogPath())
	if err != nil {
		return err.Error()
	}
	return string(text)
}

// Stop shuts the server down in good order: clients get a FATAL message. The data stays.
func (s *Server) Stop() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.halt(syscall.SIGINT)
}

// Kill ends the server as a crash would: connections are cut, and a restart needs recovery.
func (s *Server) Kill() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.halt(syscall.SIGQUIT)
}

// Restart stops the server if it is running, and starts it on the same port with the same data.
func (s *Server) Restart(ctx context.Context) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.closed {
		return errors.New("restart PostgreSQL: the server is closed")
	}
	s.halt(syscall.SIGINT)
	return s.launch(ctx)
}

// Close ends the server and removes its files. Later calls do nothing.
func (s *Server) Close() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.closed {
		return nil
	}
	s.closed = true
	s.halt(syscall.SIGQUIT)
	return s.janitor.Close()
}

func (s *Server) halt(signal syscall.Signal) {
	if s.proc == nil {
		return
	}
	for _, sig := range []syscall.Signal{signal, syscall.SIGQUIT, syscall.SIGKILL} {
		_ = s.proc.Signal(sig) // This fails only if it has ended already.
		select {
		case <-s.exited:
			s.proc = nil
			return
		case <-time.After(stopTimeout):
		}
	}
}

// launchOnFreePort tries again when somebody takes the port between its choice and its use.
func (s *Server) launchOnFreePort(ctx context.Context) (err error) {
	for range portAttempts {
		if s.Port, err = FreePort(); err != nil {
			return err
		}
		if err = s.launch(ctx); err == nil || portIsFree(s.Port) {
			break
		}
	}
	return err
}

func (s *Server) launch(ctx context.Context) error {
	log, err := os.OpenFile(s.LogPath(), os.O_CREATE|os.O_WRONLY|os.O_APPEND|syscall.O_NOFOLLOW, 0o600)
	if err != nil {
		return fmt.Errorf("start PostgreSQL: %w", err)
	}
	defer log.Close()
	cmd := command(context.WithoutCancel(ctx), s.user, filepath.Join(s.BinDir, "postgres"), "-D", s.DataDir, "-p", strconv.Itoa(s.Port))
	cmd.Stdout, cmd.Stderr = log, log
	if err := cmd.Start(); err != nil {
		return fmt.Errorf("start PostgreSQL: %w", err)
	}
	s.janitor.Watch(cmd.Process.Pid)
	exited := make(chan struct{})
	s.proc, s.exited = cmd.Process, exited
	go func() {
		_ = cmd.Wait() // The log says why.
		s.janitor.Release()
		close(exited)
	}()
	if err := s.awaitReady(ctx); err != nil {
		s.halt(syscall.SIGQUIT)
		return fmt.Errorf("start PostgreSQL: %w; its log ends:\n%s", err, tail(s.Log()))
	}
	return nil
}

// awaitReady polls postmaster.pid as pg_ctl does. That needs no login, so it works under any
// pg_hba.conf, and cannot mistake another server on the port for this one.
func (s *Server) awaitReady(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, startTimeout)
	defer cancel()
	for !s.ready() {
		select {
		case <-s.exited:
			return errors.New("the server exited")
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(10 * time.Millisecond):
		}
	}
	return nil
}

// Exec runs statements in a database as the superuser, on a connection of their own.
func (s *Server) Exec(ctx context.Context, database, sql string) error {
	conn, err := pgconn.Connect(ctx, s.URL(database)+"?sslmode=prefer")
	if err != nil {
		return err
	}
	defer conn.Close(ctx)
	return conn.Exec(ctx, sql).Close()
}
