// Package demo is xaxa demo: it loads generated data, teaches a sidecar by a survey, a histogram and a
// workload, and shows explanations beside the database's own answers. It uses the sidecar as any
// client does.
package demo

import (
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
)

// Bounds of Config.Queries.
const (
	fewestQueries = 20
	mostQueries   = 100_000
)

// Config describes a demo.
type Config struct {
	// DSN names a running sidecar. Without it, the demo starts a PostgreSQL and a sidecar of its own.
	DSN string
	// Queries is how many queries of each kind are sent.
	Queries int
	// Stay keeps the demo's own servers up, for the user to join, until the context ends.
	Stay bool
	// Out gets the explanations, and Status the progress.
	Out, Status io.Writer
	// Animate says that Status is a terminal.
	Animate bool
}

// Run runs the demo, and removes whatever it started. Tables made through Config.DSN stay.
func Run(ctx context.Context, cfg Config) (err error) {
	if cfg.Queries < fewestQueries || cfg.Queries > mostQueries {
		return fmt.Errorf("--queries must be from %d to %d", fewestQueries, mostQueries)
	}
	if cfg.DSN != "" {
		if err := cfg.perform(ctx, cfg.DSN); err != nil {
			return err
		}
		fmt.Fprintf(cfg.Out, "\nThe tables and their models are still there. Connect as the same role, and try:\n%s", suggestions)
		return nil
	}

	fmt.Fprintln(cfg.Status, "Starting a throwaway PostgreSQL, and xaxa in front of it.")
	s, err := startStage(ctx, cfg.Status)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, s.close()) }()
	if err := cfg.perform(ctx, s.dsn()); err != nil {
		return err
	}
	if cfg.Stay {
		fmt.Fprintf(cfg.Out, "\nThe demo is still running. Join it from another terminal:\n\n  %s\n\nThen try:\n%s", s.psqlLine(), suggestions)
		fmt.Fprintln(cfg.Out, "\nCtrl-C stops the demo and removes its data.")
		<-ctx.Done()
	}
	return nil
}

const suggestions = `
  SURVEY AGGREGATE
    SELECT avg(fare) FROM trips WHERE pickup <@> point(-87.7, 41.92) < 1;
  EXPLAIN AGGREGATE (UPTO 3);
  SHOW AGGREGATE MODELS;
  SELECT count(*) FROM crimes WHERE location <@> point(-87.64, 41.885) < 1;
  EXPLAIN AGGREGATE (UPTO 2, TARGET 20000);
  EXPLAIN AGGREGATE (ANALYZE);
`

func (cfg Config) perform(ctx context.Context, dsn string) error {
	conn, err := connect(ctx, dsn)
	if err != nil {
		return err
	}
	defer conn.Close(context.WithoutCancel(ctx))

	fmt.Fprintln(cfg.Status, "Loading generated data: the taxi trips, crimes and calls of an invented city.")
	if err := load(ctx, conn); err != nil {
		return err
	}
	if err := presentAll(ctx, conn, cfg.Out, taughtAtOnce); err != nil {
		return err
	}
	if err := cfg.sendWorkload(ctx, conn); err != nil {
		return err
	}
	return presentAll(ctx, conn, cfg.Out, taughtByTraffic)
}

// connect makes sure that it has reached a sidecar, before anything is written.
func connect(ctx context.Context, dsn string) (*pgx.Conn, error) {
	config, err := pgx.ParseConfig(dsn)
	if err != nil { // Its text may quote a password.
		return nil, errors.New("--dsn is not a valid connection string; write it as postgres://USER@HOST:PORT/DATABASE")
	}
	config.RuntimeParams["client_encoding"] = "UTF8"
	conn, err := pgx.ConnectConfig(ctx, config)
	if err != nil {
		return nil, fmt.Errorf("connect to xaxa: %w", err)
	}
	if _, err = conn.Exec(ctx, "SHOW AGGREGATE MODELS"); err == nil {
		return conn, nil
	}
	_ = conn.Close(ctx)
	if refusal, ok := errors.AsType[*pgconn.PgError](err); ok && refusal.Code == "42601" {
		return nil, errors.New("--dsn leads to PostgreSQL itself; run xaxa serve in front of it, and give that address")
	}
	return nil, fmt.Errorf("ask xaxa for its models: %w", err)
}
