package sidecar

// This file is the new process's side of a takeover. Package handover has the whole exchange.

import (
	"errors"
	"fmt"
	"net"
	"os"
	"slices"

	"github.com/xaxa-sql/xaxa/internal/sidecar/handover"
)

// predecessor is the running process that this one takes over from.
type predecessor struct {
	conn *handover.Conn
	pid  int
	// offered are its sockets that this process has not claimed.
	offered []handover.Socket
}

// meetPredecessor returns nil if there is none.
func meetPredecessor(stateDir string) (*predecessor, error) {
	conn, err := handover.Dial(stateDir)
	if errors.Is(err, handover.ErrNobody) {
		return nil, nil
	} else if err != nil {
		return nil, fmt.Errorf("--takeover: %w", err)
	}
	offer, err := conn.Call(handover.Message{Kind: handover.Takeover})
	if err != nil {
		conn.Close()
		return nil, fmt.Errorf("--takeover: ask the running xaxa: %w", err)
	}
	return &predecessor{conn: conn, pid: offer.PID, offered: offer.Sockets}, nil
}

// claim returns the offered listener that serves a flag's value, or nil. It may be called on nil.
func (p *predecessor) claim(flag, value string, at endpoint) handover.Listener {
	if p == nil {
		return nil
	}
	i := slices.IndexFunc(p.offered, func(s handover.Socket) bool {
		if at.network == "unix" {
			_, err := os.Lstat(at.address)
			return err == nil && s.Listener.Addr().String() == at.address
		}
		return s.Flag == flag && s.Value == value || at.isServedBy(s.Listener.Addr())
	})
	if i < 0 {
		return nil
	}
	listener := p.offered[i].Listener
	p.offered = slices.Delete(p.offered, i, i+1)
	return listener
}

// isServedBy compares TCP addresses however they are spelled.
func (e endpoint) isServedBy(address net.Addr) bool {
	have, ok := address.(*net.TCPAddr)
	if !ok || e.network != "tcp" {
		return false
	}
	want, err := net.ResolveTCPAddr(e.network, e.address)
	if err != nil || want.Port != have.Port {
		return false
	}
	return want.IP.Equal(have.IP) || have.IP.IsUnspecified() && (want.IP == nil || want.IP.IsUnspecified())
}

// release returns once the state directory is free.
func (p *predecessor) release() error {
	if _, err := p.conn.Call(handover.Message{Kind: handover.Release}); err != nil {
		return fmt.Errorf("--takeover: the running xaxa keeps its state: %w", err)
	}
	return nil
}

// succeed makes the takeover final. Only a refusal stops it: a predecessor that has died needs a successor all the more.
func (p *predecessor) succeed() error {
	_, err := p.conn.Call(handover.Message{Kind: handover.Started})
	if _, refused := errors.AsType[handover.RefusalError](err); refused {
		return fmt.Errorf("--takeover: %w", err)
	}
	setUnlink(p.offered, true) // Nobody listens on those any more.
	return nil
}

// leave ends the call. Unless the takeover is final, the predecessor then carries on.
func (p *predecessor) leave() {
	if p != nil {
		closeSockets(p.offered)
		p.conn.Close()
	}
}

// setUnlink says whether closing the Unix sockets of --listen removes their files.
func setUnlink(sockets []handover.Socket, unlink bool) {
	for _, socket := range sockets {
		if unix, ok := socket.Listener.(*net.UnixListener); ok && socket.Flag != "" {
			unix.SetUnlinkOnClose(unlink)
		}
	}
}

func closeSockets(sockets []handover.Socket) {
	for _, socket := range sockets {
		_ = socket.Listener.Close()
	}
}
