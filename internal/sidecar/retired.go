package sidecar

// This file is the life of a process that has been taken over. It serves the clients that it has, from
// the models in its memory. What they teach and reset goes to whichever process owns the state
// directory, and that one's resets come back.

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/xaxa-sql/xaxa/internal/sidecar/catalog"
	"github.com/xaxa-sql/xaxa/internal/sidecar/handover"
)

const (
	// retryEvery is how soon a retired process looks again for an owner, or whether all is delivered.
	retryEvery = 20 * time.Millisecond
	// pendingWait is how long a retired process waits for a connection that can ask what a definition did.
	// No new one will come, and meanwhile the owner explains as if nothing had happened.
	pendingWait = 2 * time.Second
	// bequestWait is how long a retired process tries, as it exits, to pass on what it has learned.
	bequestWait = 20 * time.Second
)

// retire stops taking callers of any kind. The sockets live on in the new process.
func (s *Sidecar) retire() {
	s.deactivate()
	setUnlink(s.sockets, false)
	closeSockets(s.sockets)
	if s.http != nil {
		s.http.SetKeepAlivesEnabled(false)
	}
	go s.hurryDefinitions()
	ctx, stop := context.WithCancel(context.Background())
	done := make(chan struct{})
	s.stopFollowing = func() { stop(); <-done }
	go func() {
		defer close(done)
		s.followers.dismiss()
		for ctx.Err() == nil {
			s.follow(ctx)
			time.Sleep(retryEvery)
		}
	}()
}

func (s *Sidecar) hurryDefinitions() {
	for {
		select {
		case <-s.stopping.Done():
			return
		case <-time.After(pendingWait / 2):
			s.service.AssumePending(pendingWait)
		}
	}
}

// Replaced is closed once another process has taken over. Linger and Shutdown should follow.
func (s *Sidecar) Replaced() <-chan struct{} { return s.replaced }

// Linger serves the clients that a replaced sidecar still has, until they have left or ctx ends.
func (s *Sidecar) Linger(ctx context.Context) {
	s.accepting.Wait()
	_ = s.proxy.AwaitDeparture(ctx) // Shutdown deals with those that are left.
	s.httpCallers.awaitDeparture(ctx)
}

// follow answers the present owner until either side leaves.
func (s *Sidecar) follow(ctx context.Context) {
	conn, err := handover.Dial(s.cfg.StateDir)
	s.ownerless.Store(errors.Is(err, handover.ErrNobody))
	if err != nil {
		return
	}
	defer conn.Close()
	defer context.AfterFunc(ctx, conn.Close)()
	for err = conn.Send(handover.Message{Kind: handover.Follow}); err == nil; {
		var request handover.Message
		if request, err = conn.Receive(); err == nil {
			err = s.answerOwner(ctx, conn, request)
		}
	}
}

func (s *Sidecar) answerOwner(ctx context.Context, conn *handover.Conn, request handover.Message) error {
	switch request.Kind {
	case handover.Sync:
		if err := s.catalog.Heed(request.Batch); err != nil {
			s.cfg.Logger.Error("skipped a malformed batch of resets", "pid", request.PID)
		}
		return conn.Send(handover.Message{Batch: s.catalog.Bequest().Oldest()})
	case handover.Received:
		s.catalog.Bequest().Delivered()
		return nil
	case handover.Cancel:
		ctx, stop := context.WithTimeout(ctx, followerWait)
		defer stop()
		known, err := s.proxy.Cancel(ctx, request.CancelRequest)
		return conn.Send(handover.Message{Known: known && err == nil})
	}
	return conn.Send(handover.Message{Error: fmt.Sprintf("unknown request %q", request.Kind)})
}

// bequeath returns once the owner has all that this process has learned. If there is none, because it
// has stopped or crashed, this process opens the state for a moment.
func (s *Sidecar) bequeath() error {
	s.followers.dismiss() // What they were passing on is then in the bequest.
	bequest := s.catalog.Bequest()
	for deadline := time.Now().Add(bequestWait); !bequest.Empty() && time.Now().Before(deadline); {
		if s.ownerless.Load() {
			// This fails while the directory is held by an owner that is starting or saving.
			if heir, err := catalog.Open(s.catalogConfig()); err == nil {
				s.stopFollowing()
				return inheritAll(heir, bequest)
			}
		}
		time.Sleep(retryEvery)
	}
	s.stopFollowing()
	if !bequest.Empty() {
		return errors.New("the last observations and resets are lost: no process took them, and the state could not be opened")
	}
	return nil
}

func inheritAll(heir *catalog.Catalog, bequest *catalog.Backlog) (err error) {
	for batch := bequest.Oldest(); batch != nil; batch = bequest.Oldest() {
		err = errors.Join(err, heir.TakeOn(batch))
		bequest.Delivered()
	}
	return errors.Join(err, heir.Close())
}
