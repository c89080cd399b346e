package replay

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/jackc/pgx/v5/pgconn"
)

const (
	// restartWait is how long xaxa, or the server behind it, may be away.
	restartWait = time.Minute
	loginPause  = 250 * time.Millisecond
	// maxLosses is how often the connection may be lost in a row, with no new answer in between.
	maxLosses = 3
)

// A checkpoint says how many observations xaxa had once it had worked through the first so many answers.
type checkpoint struct {
	answers      int
	observations int64
}

// reconnect restores a lost connection, and teaches again what xaxa has lost with it.
func (r *runner) reconnect(ctx context.Context) error {
	for losses := 0; r.target.conn.IsClosed(); losses++ {
		if losses == maxLosses {
			return errors.New("the connection is lost again and again")
		}
		if err := r.awaitLogin(ctx); err != nil {
			return fmt.Errorf("the connection was lost: %w", err)
		}
		if err := r.reteach(ctx); err != nil && !r.target.conn.IsClosed() {
			return err
		}
	}
	return ctx.Err()
}

func (r *runner) awaitLogin(ctx context.Context) error {
	deadline := time.Now().Add(r.wait)
	for tries := 0; ; tries++ {
		err := r.target.connect(ctx)
		if err == nil || isRefusal(err) || time.Now().After(deadline) {
			return err
		}
		if tries == 0 {
			fmt.Fprintf(r.report.log, "The connection was lost. Waiting up to %.0f s for xaxa to come back.\n", r.wait.Seconds())
		}
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(loginPause):
		}
	}
}

// isRefusal reports whether the login or its database is at fault, which waiting does not mend.
func isRefusal(err error) bool {
	failure, ok := errors.AsType[*pgconn.PgError](err)
	return ok && (strings.HasPrefix(failure.Code, "28") || failure.Code == "3D000")
}

// reteach runs again the queries that a xaxa which was killed had not yet saved.
func (r *runner) reteach(ctx context.Context) error {
	now, err := r.target.models(ctx)
	if err != nil || len(r.checkpoints) == 0 {
		return err
	}
	for len(r.checkpoints) > 1 && r.checkpoints[len(r.checkpoints)-1].observations > now.observations {
		r.checkpoints = r.checkpoints[:len(r.checkpoints)-1]
	}
	kept := r.checkpoints[len(r.checkpoints)-1]
	saved := kept.answers + int(max(0, now.observations-kept.observations)) // xaxa learns in order.
	if saved >= len(r.answered) {
		return nil
	}
	r.before = now
	for i, q := range r.answered[saved:] {
		if err := r.limiter.Wait(ctx); err != nil {
			return err
		}
		if _, err := r.target.execute(ctx, q, q.types, r.timeout); err != nil && r.target.conn.IsClosed() {
			return err
		}
		if (i+1)%batchSize == 0 {
			if _, err := r.target.models(ctx); err != nil { // It lets xaxa catch up.
				return err
			}
		}
	}
	return nil
}
