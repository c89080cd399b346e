package handover

import (
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"path/filepath"
	"syscall"
)

const (
	// socketName begins with the state file's name, as all in the directory do.
	socketName = "state.db.sock"
	// MaxSocketPath is the longest path of a Unix socket that every system takes.
	MaxSocketPath = 103
)

// ErrNobody says that no process listens in the directory.
var ErrNobody = errors.New("no xaxa that can be taken over runs on this --state-dir")

// Listen opens the socket, in place of any that was left. The caller must own the directory, and
// Remove the socket before it lets go.
func Listen(dir string) (listener *net.UnixListener, err error) {
	Remove(dir)
	err = withAddress(dir, func(address *net.UnixAddr) (err error) {
		listener, err = net.ListenUnix("unix", address)
		return err
	})
	if err != nil {
		return nil, err
	}
	listener.SetUnlinkOnClose(false)
	if err := os.Chmod(filepath.Join(dir, socketName), 0o600); err != nil {
		return nil, errors.Join(err, listener.Close())
	}
	return listener, nil
}

// Remove removes the socket's file.
func Remove(dir string) { _ = os.Remove(filepath.Join(dir, socketName)) }

// Admit returns a Conn for a connection that was accepted, or refuses and closes it.
func Admit(accepted net.Conn) (*Conn, error) {
	conn, _ := accepted.(*net.UnixConn) // It came from Listen's listener.
	c := &Conn{conn}
	if err := checkUser(conn, os.Geteuid()); err != nil {
		c.Refuse(err)
		c.Close()
		return nil, err
	}
	return c, nil
}

// Dial calls the process that owns the directory.
func Dial(dir string) (*Conn, error) {
	var conn *net.UnixConn
	err := withAddress(dir, func(address *net.UnixAddr) (err error) {
		conn, err = net.DialUnix("unix", nil, address)
		return err
	})
	switch {
	case errors.Is(err, fs.ErrNotExist), errors.Is(err, syscall.ECONNREFUSED):
		return nil, ErrNobody
	case errors.Is(err, fs.ErrPermission):
		return nil, fmt.Errorf("%s is another user's; run this as that user", dir)
	case err != nil:
		return nil, err
	}
	if err := checkUser(conn, os.Geteuid()); err != nil {
		return nil, errors.Join(err, conn.Close())
	}
	return &Conn{conn}, nil
}

// Ask makes one call to the process that owns the directory.
func Ask(dir string, kind Kind) (Message, error) {
	conn, err := Dial(dir)
	if err != nil {
		return Message{}, err
	}
	defer conn.Close()
	return conn.Call(Message{Kind: kind})
}

// withAddress reaches a directory with too long a path through a descriptor, which Linux allows.
func withAddress(dir string, use func(*net.UnixAddr) error) error {
	path, err := filepath.Abs(filepath.Join(dir, socketName))
	if err != nil {
		return err
	}
	if len(path) > MaxSocketPath {
		handle, err := os.Open(dir)
		if err != nil {
			return err
		}
		defer handle.Close()
		path = fmt.Sprintf("/proc/self/fd/%d/%s", handle.Fd(), socketName)
	}
	return use(&net.UnixAddr{Net: "unix", Name: path})
}

// checkUser makes no exception for root, whose files the usual user could not open afterwards.
func checkUser(conn *net.UnixConn, own int) error {
	raw, err := conn.SyscallConn()
	if err != nil {
		return err
	}
	var other int
	if controlErr := raw.Control(func(fd uintptr) { other, err = peerUser(int(fd)) }); controlErr != nil || err != nil {
		return fmt.Errorf("find the other process's user: %w", errors.Join(controlErr, err))
	}
	if other != own {
		return fmt.Errorf("one xaxa runs as user %d and the other as user %d; run both as the same user", own, other)
	}
	return nil
}
