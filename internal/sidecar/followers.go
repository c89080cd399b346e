package sidecar

import (
	"context"
	"log/slog"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/xaxa-sql/xaxa/internal/sidecar/catalog"
	"github.com/xaxa-sql/xaxa/internal/sidecar/handover"
)

const (
	// syncEvery is how soon a lesson or a reset passes between an old process and the owner.
	syncEvery = 50 * time.Millisecond
	// followerWait is how long a cancel request or a stop waits for an old process that does not answer.
	followerWait = 2 * time.Second
)

// followers are the earlier processes that still serve their clients. The zero value has none.
type followers struct {
	mu        sync.Mutex
	all       map[*follower]bool
	dismissed bool
}

type follower struct {
	conn *handover.Conn
	mu   sync.Mutex // is held for a whole exchange
}

// lead exchanges lessons and resets with a follower, until either side leaves.
func (fs *followers) lead(conn *handover.Conn, models *catalog.Catalog, log *slog.Logger) {
	f := &follower{conn: conn}
	if !fs.add(f) {
		return
	}
	defer fs.remove(f)
	resets, stop := models.WatchResets()
	defer stop()
	for {
		busy, err := f.sync(resets, models, log)
		if err != nil {
			return
		}
		if !busy {
			time.Sleep(syncEvery)
		}
	}
}

func (f *follower) sync(resets *catalog.Backlog, models *catalog.Catalog, log *slog.Logger) (busy bool, err error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	batch := resets.Oldest()
	answer, err := f.conn.Call(handover.Message{Kind: handover.Sync, Batch: batch})
	if err != nil {
		return false, err
	}
	if batch != nil {
		resets.Delivered()
	}
	if answer.Batch == nil {
		return batch != nil, nil
	}
	if err := models.TakeOn(answer.Batch); err != nil {
		log.Error("skipped a malformed batch from an earlier process", "pid", answer.PID)
	}
	return true, f.conn.Send(handover.Message{Kind: handover.Received})
}

func (fs *followers) add(f *follower) bool {
	fs.mu.Lock()
	defer fs.mu.Unlock()
	if fs.all == nil {
		fs.all = map[*follower]bool{}
	}
	if !fs.dismissed {
		fs.all[f] = true
	}
	return !fs.dismissed
}

func (fs *followers) remove(f *follower) {
	fs.mu.Lock()
	defer fs.mu.Unlock()
	delete(fs.all, f)
}

func (fs *followers) list() []*follower {
	fs.mu.Lock()
	defer fs.mu.Unlock()
	return slices.Collect(maps.Keys(fs.all))
}

// dismiss sends the followers to look for another owner. It lets an exchange finish, so that each batch
// is taken once, and none afterwards.
func (fs *followers) dismiss() {
	fs.mu.Lock()
	fs.dismissed = true
	fs.mu.Unlock()
	var dismissals sync.WaitGroup
	for _, f := range fs.list() {
		dismissals.Go(func() {
			defer time.AfterFunc(followerWait, f.conn.Close).Stop()
			f.mu.Lock()
			defer f.mu.Unlock()
			f.conn.Close()
		})
	}
	dismissals.Wait()
}

// cancel offers a cancel request to the followers, and reports whether it was for a client of one.
func (fs *followers) cancel(ctx context.Context, request []byte) bool {
	ctx, stop := context.WithTimeout(ctx, followerWait)
	defer stop()
	all := fs.list()
	known := make(chan bool, len(all))
	for _, f := range all {
		go func() { known <- f.cancel(ctx, request) }()
	}
	for range all {
		select {
		case found := <-known:
			if found {
				return true
			}
		case <-ctx.Done():
			return false
		}
	}
	return false
}

func (f *follower) cancel(ctx context.Context, request []byte) bool {
	f.mu.Lock()
	defer f.mu.Unlock()
	if ctx.Err() != nil { // By now it might hit the client's next statement.
		return false
	}
	answer, err := f.conn.Call(handover.Message{Kind: handover.Cancel, CancelRequest: request})
	if err != nil {
		f.conn.Close()
	}
	return err == nil && answer.Known
}
