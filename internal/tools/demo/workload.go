package demo

import (
	"context"
	"fmt"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/schollz/progressbar/v3"
)

// batch is how many queries of each kind are sent before waiting for xaxa to have learned them, so
// that the bar shows the work that is left, and no queue overflows.
const batch = 10

// sendWorkload sends the queries that analysts might have. They are the same on every run.
func (cfg Config) sendWorkload(ctx context.Context, conn *pgx.Conn) error {
	total := cfg.Queries * len(taughtByTraffic)
	fmt.Fprintf(cfg.Status, "\nxaxa also learns from the answers to ordinary queries. Sending %d of them.\n", total)
	bar := progressbar.NewOptions(total,
		progressbar.OptionSetWriter(cfg.Status), progressbar.OptionSetVisibility(cfg.Animate), progressbar.OptionSetWidth(40),
		progressbar.OptionShowCount(), progressbar.OptionThrottle(50*time.Millisecond),
		progressbar.OptionOnCompletion(func() { fmt.Fprintln(cfg.Status) }))
	random := seeded(2)
	for sent := 1; sent <= cfg.Queries; sent++ {
		for _, s := range taughtByTraffic {
			if _, err := conn.Exec(ctx, s.random(random)); err != nil {
				return fmt.Errorf("query %s: %w", s.table.name, err)
			}
		}
		if sent%batch == 0 { // xaxa answers this once it has learned the connection's queries.
			if _, err := conn.Exec(ctx, "SHOW AGGREGATE MODELS"); err != nil {
				return fmt.Errorf("wait for xaxa to learn: %w", err)
			}
		}
		_ = bar.Add(len(taughtByTraffic)) // The demo can do without its bar.
	}
	return nil
}
