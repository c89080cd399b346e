package bench

import (
	"fmt"
	"math"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/dustin/go-humanize"

	"github.com/xaxa-sql/xaxa/internal/testing/testbed"
)

// A comparison gathers measurements of the three routes.
type comparison struct {
	db              testbed.DB
	cert            *testbed.Cert // nil without TLS
	rounds, seconds int

	titles  []string
	samples map[string]*[routeCount][]float64 // by title and route, one a round
}

// A recorder notes one figure of one run. NaN is no figure.
type recorder func(title string, value float64)

// measure runs body on each route in turn, round after round, each round starting with another
// route. Every run has a new relay, so that none works on in the background of the next.
func (c *comparison) measure(b *testing.B, rounds int, body func(route, recorder)) {
	for round := range rounds {
		for turn := range routeCount {
			kind := (round + turn) % routeCount
			r := openRoute(b, kind, c.db, c.cert)
			body(r, func(title string, value float64) { c.record(title, kind, value) })
			if r.relay != nil {
				r.relay.Kill()
			}
			c.awaitQuietServer(b)
		}
	}
}

func (c *comparison) awaitQuietServer(b *testing.B) {
	testbed.Eventually(b, "the server's connections to end", func() bool {
		return c.db.Server.Exec(testbed.Context(b), c.db.Name,
			"DO $$BEGIN ASSERT (SELECT count(*) FROM pg_stat_activity WHERE backend_type = 'client backend') = 1; END$$") == nil
	})
}

func (c *comparison) record(title string, kind int, value float64) {
	if c.samples == nil {
		c.samples = map[string]*[routeCount][]float64{}
	}
	if c.samples[title] == nil {
		c.titles = append(c.titles, title)
		c.samples[title] = new([routeCount][]float64)
	}
	if !math.IsNaN(value) {
		c.samples[title][kind] = append(c.samples[title][kind], value)
	}
}

func (c *comparison) print(b *testing.B) {
	fmt.Println("\n| Measure | Direct | pgbouncer | xaxa | xaxa / pgbouncer |\n|---|--:|--:|--:|--:|")
	for _, title := range c.titles {
		s := c.samples[title]
		fmt.Printf("| %s | %s | %s | %s | %s |\n",
			title, medianCell(s[direct]), medianCell(s[viaPgbouncer]), medianCell(s[viaXaxa]), ratioCell(s[viaXaxa], s[viaPgbouncer]))
	}
	pgbouncer, _, _ := strings.Cut(testbed.Run(b, testbed.Command(b, testbed.Tool(b, "pgbouncer"), "--version")).OK(b), "\n")
	fmt.Printf("\nMedians of %d interleaved rounds; idle memory and the large row are measured once. pgbench runs for %d s, a flood\n"+
		"and grouped results for %d s. A ratio is the median of the rounds' ratios, with their range.\nPostgreSQL %d, %s, %s, %d cores, loopback.\n\n",
		c.rounds, c.seconds, floodFactor*c.seconds, c.db.Server.Major, pgbouncer, runtime.Version(), runtime.NumCPU())
}

func middleOf(values []float64) float64 {
	sorted := slices.Sorted(slices.Values(values))
	return (sorted[(len(sorted)-1)/2] + sorted[len(sorted)/2]) / 2
}

func medianCell(values []float64) string {
	if len(values) == 0 {
		return ""
	}
	if m := middleOf(values); m < 100 {
		return fmt.Sprintf("%.1f", m)
	}
	return humanize.Comma(int64(math.Round(middleOf(values))))
}

// ratioCell is empty where the peer's figure is too small to divide by.
func ratioCell(values, peers []float64) string {
	if len(peers) == 0 || len(values) != len(peers) || slices.Min(peers) < 0.5 {
		return ""
	}
	ratios := make([]float64, len(values))
	for i := range ratios {
		ratios[i] = values[i] / peers[i]
	}
	if len(ratios) == 1 {
		return fmt.Sprintf("%.2f", ratios[0])
	}
	return fmt.Sprintf("%.2f (%.2f to %.2f)", middleOf(ratios), slices.Min(ratios), slices.Max(ratios))
}
