package integration

import (
	"encoding/json"
	"os"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/xaxa-sql/xaxa/internal/testing/testbed"
)

func TestSIGTERMLetsTransactionsFinish(t *testing.T) {
	t.Parallel()
	eachTransport(t, func(t *testing.T, direct testbed.DB, proxy *testbed.Proxy, logIn func() *wireClient) {
		idle, busy := logIn(), logIn()
		busy.query("BEGIN; DELETE FROM grid")
		proxy.Signal(t, syscall.SIGTERM)
		assert.Equal(t, "57P01", idle.untilEnd()[0].notice().Code)

		status, _ := proxy.Get(t, "/readyz")
		assert.Equal(t, 503, status)
		assert.Contains(t, direct.Via(proxy.Addr).TryPsql(t, "", "-c", "").Stderr, "shutting down")

		assert.Equal(t, "CZ", wireKinds(busy.query("COMMIT")))
		assert.Equal(t, "E", wireKinds(busy.untilEnd()))
		assert.Zero(t, proxy.Wait(t))
		assert.Equal(t, "0\n", direct.Psql(t, "-Atc", "SELECT count(*) FROM grid"))
	})
}

func TestDrainEndsAtItsDeadlineOrASecondSignal(t *testing.T) {
	t.Parallel()
	for _, timeout := range []string{"50ms", "1h"} {
		_, db, proxy := newGrid(t, "--drain-timeout", timeout)
		c := wireLogin(t, db.NewRole(t, testbed.Trust))
		c.query("BEGIN")
		proxy.Signal(t, syscall.SIGTERM)
		if proxy.WaitLog(t, "draining"); timeout == "1h" {
			proxy.Signal(t, syscall.SIGTERM)
		}
		assert.Empty(t, c.untilEnd())
		proxy.Wait(t)
		assert.Contains(t, proxy.Log(), "still busy")
	}
}

func TestMetricsCountWhatHappens(t *testing.T) {
	t.Parallel()
	_, db, proxy := newGrid(t)
	conn := db.Connect(t)
	teachGrid(t, conn)
	runSQL(t, conn, "SELECT 1; SELECT count(*) FROM grid WHERE x < 5 OR x > 9; SELECT avg(x) FROM grid WHERE x BETWEEN -2 AND -1")
	gridEstimate(t, conn)
	for name, want := range map[string]float64{
		"xaxa_connections": 1, "xaxa_queries_seen_total": gridLessons + 3, "xaxa_queries_recognized_total": gridLessons + 1,
		"xaxa_queries_refused_total": 1, "xaxa_observations_learned_total": gridLessons,
		`xaxa_observations_dropped_total{reason="no_value"}`: 1, "xaxa_explanation_seconds_count": 1,
	} {
		assert.InDelta(t, want, proxy.Metric(t, name), 0, name)
	}
	status, _ := proxy.Get(t, "/readyz")
	assert.Equal(t, 200, status)
}

func TestTheReferenceListsEveryFlagAndMetric(t *testing.T) {
	t.Parallel()
	reference, err := os.ReadFile("../docs/reference.md")
	require.NoError(t, err)
	db := testbed.NewDB(t)
	_, metrics := testbed.Serve(t, db.Addr, "--store", db.URL()).Get(t, "/metrics")
	listed := regexp.MustCompile(`(?m)^(?: {2,6}|# TYPE )(--[a-z-]+|xaxa_\w+)`).FindAllStringSubmatch(testbed.Xaxa(t, "serve", "--help").OK(t)+metrics, -1)
	require.Greater(t, len(listed), 30)
	for _, name := range listed {
		if name[1] != "--version" && !strings.Contains(string(reference), "`"+name[1]+"`") {
			t.Errorf("docs/reference.md lacks %s", name[1])
		}
	}
}

func TestLogsAsJSONFromTheEnvironment(t *testing.T) {
	t.Parallel()
	db := testbed.NewDB(t)
	process := testbed.Start(t, []string{
		"XAXA_UPSTREAM=" + db.URL(), "XAXA_LISTEN=127.0.0.1:0", "XAXA_STATE_DIR=" + t.TempDir(), "XAXA_LOG_FORMAT=json", "XAXA_UPSTREAM_SSLMODE=disable",
	}, testbed.Binary(t), "serve")
	process.WaitLog(t, "listening")
	var line struct{ Msg, Addr string }
	for text := range strings.Lines(process.Log()) {
		require.NoError(t, json.Unmarshal([]byte(text), &line))
	}
	assert.Equal(t, "1\n", db.Via(line.Addr).Psql(t, "-Atc", "SELECT 1"))
	assert.NotContains(t, process.Log(), db.Password)
}

func TestBadFlagsNameTheirRemedy(t *testing.T) {
	t.Parallel()
	for flags, want := range map[string]string{
		"":                                           "--upstream",
		"--upstream localhost:port":                  "a port from 1 to 65535",
		"--upstream postgres://u:secret@h:x/":        "not a valid URL",
		"--upstream u:secret@localhost":              "HOST:PORT",
		"--upstream localhost --tls-cert f":          "give both",
		"--upstream localhost --pool-roles a":        "two or more roles",
		"--upstream localhost --max-prepared 0":      "--max-prepared must be more than 0",
		"--upstream localhost --listen nonsense":     "--listen",
		"--upstream localhost --upstream-sslmode on": "verify-full",
		"--upstream localhost --upstream-sslmode verify-ca --upstream-sslrootcert absent": "--upstream-sslrootcert",
	} {
		result := testbed.Xaxa(t, append([]string{"serve", "--state-dir", t.TempDir()}, strings.Fields(flags)...)...)
		assert.NotZero(t, result.Code, flags)
		assert.Contains(t, result.Stderr, want)
		assert.NotContains(t, result.Stderr, "secret")
	}
	assert.Regexp(t, `^xaxa \S+\n$`, testbed.Xaxa(t, "--version").OK(t))
}
