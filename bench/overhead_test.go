package bench

import (
	"bytes"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/xaxa-sql/xaxa/internal/testing/pgtemp"
	"github.com/xaxa-sql/xaxa/internal/testing/testbed"
)

const (
	copyLineBytes   = 1000
	copyLines       = 1_000_000
	idleConnections = 1000
	bigRowBytes     = 200_000_000
	groupedRows     = 10_000
	// floodFactor lengthens a flood, so that it outlasts the time that learning may take at once.
	floodFactor = 3
)

// floodScript is a recognized aggregate that costs the server little, at ever new centers and radii.
const floodScript = `\set x random(0, 1000)
\set y random(0, 1000)
\set r random(50, 300)
SELECT count(*), avg(v) FROM flood WHERE sqrt(power(x - :x, 2) + power(y - :y, 2)) < :r;
`

// groupedScript is a dashboard's panel of groupedRows hourly buckets. Its table has a row for each,
// so that the server's share of the time is as small as it can be.
const groupedScript = "SELECT date_trunc('hour', at), count(*), avg(v) FROM panel WHERE at >= '2020-01-01' AND at < '2030-01-01' GROUP BY 1;"

// BenchmarkOverhead compares a direct connection, pgbouncer in session mode and xaxa with learning
// on, and prints a Markdown table. It needs Linux. Run it with make bench.
func BenchmarkOverhead(b *testing.B) {
	raiseFileLimit(b)
	server := testbed.NewServer(b, pgtemp.Options{Settings: map[string]string{
		"max_connections": strconv.Itoa(idleConnections + 100), "shared_buffers": "256MB", "autovacuum": "off",
	}})
	c := &comparison{
		db:     server.NewDB(b).With("sslmode", "disable"),
		rounds: overheadSetting(b, "XAXA_BENCH_ROUNDS", 5), seconds: overheadSetting(b, "XAXA_BENCH_SECONDS", 5),
	}
	b.Run("select", c.selects)
	b.Run("tls", c.selectsOverTLS)
	b.Run("copy", c.copies)
	b.Run("flood", c.flood)
	b.Run("grouped", c.grouped)
	b.Run("idle", c.idle)
	b.Run("row", c.bigRow)
	c.print(b)
}

func overheadSetting(b *testing.B, name string, fallback int) int {
	text := os.Getenv(name)
	if text == "" {
		return fallback
	}
	n, err := strconv.Atoi(text)
	require.True(b, err == nil && n > 0, "%s must be a whole number above 0, not %q", name, text)
	return n
}

// selectsOverTLS has TLS on both legs. The relays show the server's own certificate, so channel binding works.
func (c *comparison) selectsOverTLS(b *testing.B) {
	cert, plain := testbed.NewCert(b), c.db
	defer func() { c.db, c.cert = plain, nil }()
	server := testbed.NewServer(b, pgtemp.Options{
		CertPEM: cert.CertPEM, KeyPEM: cert.KeyPEM, Settings: map[string]string{"shared_buffers": "256MB", "autovacuum": "off"},
	})
	c.db, c.cert = server.NewDB(b).With("sslmode", "require"), &cert
	c.selects(b)
}

func (c *comparison) selects(b *testing.B) {
	testbed.Run(b, testbed.Command(b, testbed.Tool(b, "pgbench"), "-i", "-s", "10", c.db.URL())).OK(b)
	for _, clients := range []int{1, 8} {
		title := fmt.Sprintf("`pgbench -S -c %d`", clients)
		if c.cert != nil {
			title += " over TLS"
		}
		c.measure(b, c.rounds, func(r route, record recorder) {
			rate, cpu := runPgbench(b, r, clients, c.seconds, "-S")
			record(title+", transactions/s", rate)
			record(title+", relay's CPU, µs/transaction", cpu)
		})
	}
}

func (c *comparison) flood(b *testing.B) {
	c.db.Exec(b, `DROP TABLE IF EXISTS flood;
		CREATE TABLE flood AS SELECT random() * 1000 AS x, random() * 1000 AS y, random() AS v FROM generate_series(1, 100)`)
	script := filepath.Join(b.TempDir(), "flood.sql")
	require.NoError(b, os.WriteFile(script, []byte(floodScript), 0o600))
	const title = "Flood of aggregates, 8 clients"
	c.measure(b, c.rounds, func(r route, record recorder) {
		seconds := floodFactor * c.seconds
		rate, cpu := runPgbench(b, r, 8, seconds, "-f", script)
		record(title+", queries/s", rate)
		record(title+", relay's CPU, µs/query", cpu)
		record(title+", relay's memory at the end, MB", r.memory(b)/1e6)
		if r.xaxa != nil {
			learned := r.xaxa.Metric(b, "xaxa_observations_learned_total")
			require.Positive(b, learned, "xaxa learned nothing from the flood")
			record(title+", learned/s", learned/float64(seconds))
			record(title+", dropped/s", r.xaxa.Metric(b, "xaxa_observations_dropped_total")/float64(seconds))
		}
	})
}

func (c *comparison) grouped(b *testing.B) {
	c.db.Exec(b, fmt.Sprintf(`DROP TABLE IF EXISTS panel;
		CREATE TABLE panel AS SELECT timestamptz '2024-01-01' + g * interval '1 hour' AS at, random() AS v FROM generate_series(1, %d) g;
		ANALYZE panel`, groupedRows))
	script := filepath.Join(b.TempDir(), "grouped.sql")
	require.NoError(b, os.WriteFile(script, []byte(groupedScript), 0o600))
	const title = "Grouped result of 10,000 rows, 1 client"
	c.measure(b, c.rounds, func(r route, record recorder) {
		rate, cpu := runPgbench(b, r, 1, floodFactor*c.seconds, "-f", script)
		record(title+", queries/s", rate)
		record(title+", relay's CPU, µs/query", cpu)
		record(title+", relay's memory at the end, MB", r.memory(b)/1e6)
		if r.xaxa != nil {
			require.Positive(b, r.xaxa.Metric(b, "xaxa_observations_learned_total"), "xaxa learned nothing from the grouped results")
		}
	})
}

var pgbenchResult = regexp.MustCompile(`(?s)actually processed: (\d+).*tps = ([\d.]+)`)

// runPgbench returns transactions a second, and the relay's processor time for one in microseconds.
func runPgbench(b *testing.B, r route, clients, seconds int, args ...string) (rate, cpu float64) {
	args = append(args, "-n", "-c", strconv.Itoa(clients), "-j", strconv.Itoa(min(clients, 2)), "-T", strconv.Itoa(seconds), r.db.URL())
	before := r.cpuSeconds(b)
	out := testbed.Run(b, testbed.Command(b, testbed.Tool(b, "pgbench"), args...)).OK(b)
	used := r.cpuSeconds(b) - before
	var count float64
	match := pgbenchResult.FindStringSubmatch(out)
	require.NotNil(b, match, out)
	_, err := fmt.Sscan(match[1]+" "+match[2], &count, &rate)
	require.NoError(b, err)
	return rate, used / count * 1e6
}

// copies makes and discards the rows in memory, so that no disk sets the pace.
func (c *comparison) copies(b *testing.B) {
	c.db.Exec(b, "CREATE TABLE IF NOT EXISTS sink (line text)")
	block := bytes.Repeat(append(bytes.Repeat([]byte("x"), copyLineBytes-1), '\n'), 1000)
	const megabytes = copyLines * copyLineBytes / 1e6
	c.measure(b, c.rounds, func(r route, record recorder) {
		conn := r.db.Connect(b).PgConn()
		start := time.Now()
		tag, err := conn.CopyTo(testbed.Context(b), io.Discard,
			fmt.Sprintf("COPY (SELECT repeat('x', %d) FROM generate_series(1, %d)) TO STDOUT", copyLineBytes-1, copyLines))
		require.NoError(b, err)
		require.EqualValues(b, copyLines, tag.RowsAffected())
		record("`COPY` of 1 GB to the client, MB/s", megabytes/time.Since(start).Seconds())

		blocks := make([]io.Reader, copyLines/1000)
		for i := range blocks {
			blocks[i] = bytes.NewReader(block)
		}
		start = time.Now()
		_, err = conn.CopyFrom(testbed.Context(b), io.MultiReader(blocks...), "COPY sink FROM STDIN WHERE line = ''")
		require.NoError(b, err)
		record("`COPY` of 1 GB to the server, MB/s", megabytes/time.Since(start).Seconds())
		require.NoError(b, conn.Close(testbed.Context(b)))
	})
}

// idle has each connection read a result first, so that any buffer that it keeps has been touched.
func (c *comparison) idle(b *testing.B) {
	c.measure(b, 1, func(r route, record recorder) {
		if r.relay == nil {
			return
		}
		before := r.memory(b)
		for range idleConnections {
			conn := r.db.Connect(b)
			defer conn.Close(testbed.Context(b))
			_, err := conn.Exec(testbed.Context(b), "SELECT repeat('x', $1)", 100_000)
			require.NoError(b, err)
		}
		record("Memory per idle connection at 1,000, kB", (r.memory(b)-before)/idleConnections/1e3)
	})
}

func (c *comparison) bigRow(b *testing.B) {
	value := bytes.Repeat([]byte("x"), bigRowBytes)
	c.measure(b, 1, func(r route, record recorder) {
		if r.relay == nil {
			return
		}
		conn := r.db.Connect(b).PgConn()
		before := r.resetPeakMemory(b)
		result := conn.ExecParams(testbed.Context(b), "SELECT $1::text", [][]byte{value}, nil, nil, nil).Read()
		require.NoError(b, result.Err)
		require.True(b, bytes.Equal(value, result.Rows[0][0]), "the row came back changed")
		record("Growth of peak memory while a 200 MB row passes each way, MB", (r.peakMemory(b)-before)/1e6)
		require.NoError(b, conn.Close(testbed.Context(b)))
	})
}
