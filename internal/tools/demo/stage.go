package demo

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"

	"github.com/xaxa-sql/xaxa/internal/sidecar"
	"github.com/xaxa-sql/xaxa/internal/testing/janitor"
	"github.com/xaxa-sql/xaxa/internal/testing/pgtemp"
)

// stage is a throwaway PostgreSQL with a sidecar in front. Their files go when the process ends,
// however it ends.
type stage struct {
	server  *pgtemp.Server
	state   *janitor.Janitor
	sidecar *sidecar.Sidecar
}

func startStage(ctx context.Context, status io.Writer) (*stage, error) {
	s := new(stage)
	if err := s.start(ctx, status); err != nil {
		return nil, errors.Join(err, s.close())
	}
	return s, nil
}

func (s *stage) start(ctx context.Context, status io.Writer) (err error) {
	if s.server, err = pgtemp.Start(ctx, pgtemp.Options{}); err != nil {
		return err
	}
	cfg := sidecar.Defaults()
	if cfg.StateDir, err = os.MkdirTemp("", "xaxa-demo-"); err != nil {
		return fmt.Errorf("make a directory for the models: %w", err)
	}
	if s.state, err = janitor.Start("KILL", cfg.StateDir, nil); err != nil {
		return errors.Join(err, os.Remove(cfg.StateDir))
	}
	cfg.Upstream, cfg.Listen = s.server.Addr(), []string{"127.0.0.1:0"}
	cfg.LearnCPU = 1 // The workload comes far faster than people type.
	cfg.Logger = slog.New(slog.NewTextHandler(status, &slog.HandlerOptions{Level: slog.LevelError}))
	s.sidecar, err = sidecar.Start(cfg)
	return err
}

// dsn overrides the PG* variables that would keep a client from this server.
func (s *stage) dsn() string {
	return fmt.Sprintf("postgres://%s:%s@%s/%[1]s?sslmode=disable&channel_binding=disable&target_session_attrs=any&options=&timezone=UTC",
		pgtemp.Superuser, s.server.Password, s.sidecar.Addr())
}

// psqlLine keeps the password out of psql's arguments, which other users of the machine can read.
func (s *stage) psqlLine() string {
	return fmt.Sprintf("PGPASSWORD=%s psql postgres://%s@%s/%[2]s", s.server.Password, pgtemp.Superuser, s.sidecar.Addr())
}

func (s *stage) close() (err error) {
	if s.sidecar != nil {
		now, cancel := context.WithCancel(context.Background())
		cancel() // No client's transaction is worth waiting for.
		err = s.sidecar.Shutdown(now)
	}
	if s.state != nil {
		err = errors.Join(err, s.state.Close())
	}
	if s.server != nil {
		err = errors.Join(err, s.server.Close())
	}
	return err
}
