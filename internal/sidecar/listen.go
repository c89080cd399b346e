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
	"strconv"
	"syscall"

	"github.com/jackc/pgx/v5/pgconn"
)

const (
	defaultListenPort = "6433"
	// socketMode is PostgreSQL's own default: the directory decides who may connect.
	socketMode, socketDirMode = 0o777, 0o755
	// maxSocketPath is the longest that every system takes.
	maxSocketPath = 103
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
	if len(address) > maxSocketPath {
		return endpoint{}, fmt.Errorf("the socket's path would be over %d bytes", maxSocketPath)
	}
	return endpoint{network, address}, nil
}

// listen opens what a flag names.
func (s *Sidecar) listen(flag, text string) (net.Listener, error) {
	at, err := parseEndpoint(text)
	if err != nil {
		return nil, fmt.Errorf("%s %s: %w", flag, text, err)
	}
	if at.network == "unix" {
		listener, err := listenUnix(at.address)
		if err != nil {
			return nil, fmt.Errorf("%w; give %s a directory that this user can write, and a port that is free in it", err, flag)
		}
		return listener, nil
	}
	listener, err := new(net.ListenConfig).Listen(context.Background(), at.network, at.address)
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
