package sidecar

// This file is what the process that owns the state directory does for others that call it.

import (
	"context"
	"errors"
	"fmt"
	"net"
	"time"

	"github.com/xaxa-sql/xaxa/internal/sidecar/handover"
)

// acceptPause spaces the attempts to accept a caller while descriptors are short.
const acceptPause = 100 * time.Millisecond

// openControl never fails a start: the disk may be full, or its file system have no sockets.
func (s *Sidecar) openControl() {
	listener := s.predecessor.claim("", "", endpoint{})
	if listener == nil {
		opened, err := handover.Listen(s.cfg.StateDir)
		if err != nil {
			s.cfg.Logger.Warn("--takeover and xaxa reload will not find this process", "cause", err)
			return
		}
		listener = opened
	}
	s.sockets = append(s.sockets, handover.Socket{Listener: listener})
}

func (s *Sidecar) serveControl(listener net.Listener) {
	for {
		accepted, err := listener.Accept()
		if errors.Is(err, net.ErrClosed) {
			return
		} else if err != nil {
			time.Sleep(acceptPause)
			continue
		}
		go s.answerCaller(accepted)
	}
}

func (s *Sidecar) answerCaller(accepted net.Conn) {
	conn, err := handover.Admit(accepted)
	if err != nil {
		s.cfg.Logger.Warn("refused another process", "cause", err)
		return
	}
	defer conn.Close()
	request, err := conn.Receive()
	if err != nil {
		return
	}
	switch request.Kind {
	case handover.Takeover:
		if err = s.makeWay(conn, request.PID); err != nil {
			s.cfg.Logger.Warn("a takeover failed, and this process carries on", "pid", request.PID, "cause", err)
		}
	case handover.Follow:
		s.followers.lead(conn, s.catalog, s.cfg.Logger)
	case handover.Status:
		err = conn.Send(handover.Message{Launch: s.cfg.Launch})
	case handover.Reload:
		err = confirm(conn, s.Reload())
	case handover.Save:
		err = confirm(conn, s.catalog.Save())
	default:
		err = fmt.Errorf("the running xaxa does not know the request %q", request.Kind)
	}
	if err != nil {
		conn.Refuse(err)
	}
}

// confirm answers a request that has succeeded.
func confirm(conn *handover.Conn, outcome error) error {
	if outcome != nil {
		return outcome
	}
	return conn.Send(handover.Message{})
}

// makeWay is the old process's side of a takeover. After an error nothing has changed.
func (s *Sidecar) makeWay(conn *handover.Conn, pid int) error {
	if !s.changing.TryLock() {
		return errors.New("the running xaxa is stopping, or another process is taking over; try again")
	}
	defer s.changing.Unlock()
	if s.active.Err() != nil {
		return errors.New("the running xaxa has just stopped or been replaced; try again")
	}
	// A stop does not wait for a new process that hangs.
	defer context.AfterFunc(s.stopping, conn.Interrupt)()

	if err := expect(conn, handover.Message{Sockets: s.sockets}, handover.Release); err != nil {
		return err
	}
	if err := s.catalog.Retire(); err != nil {
		return fmt.Errorf("the running xaxa cannot save: %w", err)
	}
	if err := expect(conn, handover.Message{}, handover.Started); err != nil {
		s.catalog.Resume()
		return err
	}
	notifyManager(fmt.Sprint("MAINPID=", pid), s.cfg.Logger)
	s.retire()
	_ = conn.Send(handover.Message{}) // The new process goes ahead without an answer, too.
	s.cfg.Logger.Info("handed over", "pid", pid, "connections", s.proxy.Connections())
	close(s.replaced)
	return nil
}

// expect sends an answer, and waits for the next request.
func expect(conn *handover.Conn, answer handover.Message, next handover.Kind) error {
	request, err := conn.Call(answer)
	if err != nil {
		return fmt.Errorf("the new process left or hung before it had started: %w", err)
	}
	if request.Kind != next {
		return fmt.Errorf("the new process sent %q in place of %q", request.Kind, next)
	}
	return nil
}
