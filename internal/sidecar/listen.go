package sidecar

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"syscall"

	"github.com/jackc/pgx/v5/pgconn"

	"github.com/xaxa-sql/xaxa/internal/sidecar/handover"
	"github.com/xaxa-sql/xaxa/proxy"
)

const (
	defaultListenPort = "6433"
	// socketMode is PostgreSQL's own default: the directory decides who may connect.
	socketMode, socketDirMode = 0o777, 0o755
)

// endpoint is a place to listen on.
type endpoint struct{ network, address string }

// parseEndpoint reads HOST:PORT, a port on loopback, or a socket directory with an optional port.
func parseEndpoint(text string) (endpoint, error) {
	switch {
	case isNumber(text):
		return endpoint{"tcp", net.JoinHostPort("127.0.0.1", text)}, nil
	case !filepath.IsAbs(text):
		return endpoint{"tcp", text}, nil
	}
	dir, port := splitAddress(text)
	number, err := strconv.ParseUint(cmp.Or(port, defaultListenPort), 10, 16)
	if err != nil || number == 0 {
		return endpoint{}, errors.New("a socket directory takes a port from 1 to 65535, as in /run/xaxa:6433")
	}
	network, address := pgconn.NetworkAddress(dir, uint16(number))
	if len(address) > handover.MaxSocketPath {
		return endpoint{}, fmt.Errorf("the socket's path would be over %d bytes", handover.MaxSocketPath)
	}
	return endpoint{network, address}, nil
}

// openListeners opens those of --listen and --http.
func (s *Sidecar) openListeners(routes []proxy.Route) (err error) {
	for _, text := range cleanList(s.cfg.Listen) {
		listener, err := s.listen("--listen", text)
		if err != nil {
			return err
		}
		s.listeners = append(s.listeners, listener)
		if slices.ContainsFunc(routes, func(r proxy.Route) bool { return r.Address == listener.Addr().String() }) {
			return errors.New("--upstream is xaxa's own address; give PostgreSQL's")
		}
	}
	if s.cfg.HTTP != "" {
		s.httpListener, err = s.listen("--http", s.cfg.HTTP)
	}
	return err
}

// listen takes what a flag names from the predecessor, or else opens it.
func (s *Sidecar) listen(flag, text string) (net.Listener, error) {
	at, err := parseEndpoint(text)
	if err != nil {
		return nil, fmt.Errorf("%s %s: %w", flag, text, err)
	}
	listener := s.predecessor.claim(flag, text, at)
	if listener == nil {
		opened, err := at.open(flag)
		if err != nil {
			return nil, err
		}
		listener, _ = opened.(handover.Listener) // Both kinds are one.
	}
	s.sockets = append(s.sockets, handover.Socket{Flag: flag, Value: text, Listener: listener})
	return listener, nil
}

func (e endpoint) open(flag string) (net.Listener, error) {
	if e.network == "unix" {
		listener, err := listenUnix(e.address)
		if err != nil {
			return nil, fmt.Errorf("%w; give %s a directory that this user can write, and a port that is free in it", err, flag)
		}
		return listener, nil
	}
	listener, err := new(net.ListenConfig).Listen(context.Background(), e.network, e.address)
	if err != nil {
		return nil, fmt.Errorf("%w; give %s a free HOST:PORT of this machine", err, flag)
	}
	return listener, nil
}

func listenUnix(path string) (net.Listener, error) {
	if err := makeSocketDir(filepath.Dir(path)); err != nil {
		return nil, err
	}
	removeDeadSocket(path)
	listener, err := new(net.ListenConfig).Listen(context.Background(), "unix", path)
	if err != nil {
		return nil, err
	}
	if err := os.Chmod(path, socketMode); err != nil {
		return nil, errors.Join(err, listener.Close())
	}
	return listener, nil
}

// makeSocketDir leaves a directory that exists as it is. A new one is open whatever the umask.
func makeSocketDir(dir string) error {
	if _, err := os.Stat(dir); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	if err := os.MkdirAll(dir, socketDirMode); err != nil {
		return err
	}
	return os.Chmod(dir, socketDirMode)
}

// removeDeadSocket removes what a killed process left, and neither a live socket nor any other file.
func removeDeadSocket(path string) {
	if info, err := os.Lstat(path); err != nil || info.Mode().Type() != fs.ModeSocket {
		return
	}
	conn, err := new(net.Dialer).DialContext(context.Background(), "unix", path)
	if err == nil {
		_ = conn.Close()
	} else if errors.Is(err, syscall.ECONNREFUSED) {
		_ = os.Remove(path) // If that fails, so does listening, with the reason.
	}
}
