package bench

import (
	"context"
	"crypto/rand"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/chromedp"
	"github.com/stretchr/testify/require"

	"github.com/xaxa-sql/xaxa/internal/testing/pgtemp"
	"github.com/xaxa-sql/xaxa/internal/testing/testbed"
)

// supersetPatience is how long Superset may take to start, and then to draw, on a busy machine.
const supersetPatience = 3 * time.Minute

// tripsSetup generates 60,000 trips in March and April, most of them around noon.
const tripsSetup = `SELECT setseed(0.3);
	CREATE TABLE trips AS
	SELECT timestamp '2024-03-01' + (floor(60 * sqrt(random())) + (random() + random()) / 2) * interval '1 day' AS at,
		(ARRAY['solo', 'solo', 'solo', 'pool', 'pool', 'van'])[1 + n % 6] AS kind, round((5 + 30 * random())::numeric, 2) AS fare
	FROM generate_series(1, 60000) n`

var supersetReady = regexp.MustCompile(`ready at (\S+)\n`)

// startSuperset serves a dashboard of the trips in a range of time, and returns Superset's URL.
func startSuperset(b *testing.B, db testbed.DB, password, timeRange string) string {
	cache, err := pgtemp.CacheDir()
	require.NoError(b, err)
	python := filepath.Join(cache, "superset", "bin", "python")
	require.FileExists(b, python, "make superset installs it")
	_, address, _ := strings.Cut(db.URL(), "://")
	server := testbed.Start(b, []string{"ADMIN_PASSWORD=" + password}, python,
		"testdata/superset_server.py", b.TempDir(), "postgresql://"+address, timeRange)
	require.Eventually(b, func() bool { return server.Exited() || supersetReady.MatchString(server.Log()) }, supersetPatience, time.Second)
	require.False(b, server.Exited(), "Superset has ended")
	return supersetReady.FindStringSubmatch(server.Log())[1]
}

// chartsDrawn is true once the page has the line, the pie and the big number.
const chartsDrawn = `document.querySelectorAll('.dashboard-chart canvas').length >= 2 && /\d/.test(document.querySelector('.header-line')?.textContent)`

// textOf returns the text of the page's first element that a selector picks, or "" if there is none.
func textOf(ctx context.Context, b *testing.B, selector string) string {
	text, err := chromedp.Run(ctx, chromedp.Evaluate[string](`document.querySelector('`+selector+`')?.textContent ?? ''`))
	require.NoError(b, err)
	return text
}

// viewDashboard logs in with a browser that can reach only loopback, and returns a picture of the dashboard.
func viewDashboard(b *testing.B, url, password string) []byte {
	ctx, cancel := context.WithTimeout(b.Context(), supersetPatience)
	defer cancel()
	ctx, stopBrowser := chromedp.NewExecAllocator(ctx, append(chromedp.DefaultExecAllocatorOptions[:],
		chromedp.ExecPath(testbed.Chromium(b)), chromedp.WindowSize(1500, 800), chromedp.Flag("no-sandbox", os.Geteuid() == 0),
		chromedp.DisableGPU, chromedp.Flag("disable-component-update", true), chromedp.Flag("no-proxy-server", true),
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"))...)
	defer stopBrowser()
	ctx, closeTab := chromedp.NewContext(ctx)
	defer closeTab()
	require.NoError(b, chromedp.Do(ctx, chromedp.Navigate(url+"/login/?next=/superset/dashboard/trips/")))
	require.Contains(b, textOf(ctx, b, "body"), "Username")
	require.NoError(b, chromedp.Do(ctx,
		chromedp.SendKeys(chromedp.CSS("#username"), "admin"), chromedp.SendKeys(chromedp.CSS("#password"), password),
		chromedp.Submit(chromedp.CSS("#password")), chromedp.WaitVisible(chromedp.CSS(".dashboard-chart"))))
	drawn, err := chromedp.Run(ctx, chromedp.Poll[bool](chartsDrawn+` || !!document.querySelector('.dashboard-chart [role=alert]')`,
		chromedp.WithPollingTimeout(supersetPatience), chromedp.WithPollingInterval(time.Second)))
	require.NoError(b, err)
	require.True(b, drawn)
	require.Empty(b, textOf(ctx, b, ".dashboard-chart [role=alert]"))
	picture, err := chromedp.Run(ctx, chromedp.CaptureScreenshot())
	require.NoError(b, err)
	return picture
}

// BenchmarkSuperset opens a real dashboard through xaxa, once, and then explains windows that it never
// asked for. It is a benchmark so that it is compiled with the tests, and run only by make superset.
func BenchmarkSuperset(b *testing.B) {
	db := testbed.NewDB(b)
	db.Exec(b, tripsSetup)
	proxy := testbed.Serve(b, db.Addr)
	proxied, password := db.Via(proxy.Addr), rand.Text()
	picture := viewDashboard(b, startSuperset(b, proxied, password, "2024-04-01 : 2024-04-15"), password)
	require.NoError(b, os.MkdirAll("../bin", 0o750))
	require.NoError(b, os.WriteFile("../bin/superset.png", picture, 0o600))
	// Superset sets the search path to its dataset's schema, and that is part of a scope.
	proxied = proxied.With("options", "-csearch_path=public")
	b.Log("The dashboard is pictured in bin/superset.png. It sent:\n" + proxied.Psql(b, "-xc", "SHOW AGGREGATE TRAFFIC"))

	require.Zero(b, proxy.Metric(b, "xaxa_observations_dropped_total"))
	require.GreaterOrEqual(b, proxy.Metric(b, "xaxa_observations_learned_total"), 3.0, "one for each chart")
	models := proxied.Psql(b, "-Atc", "SHOW AGGREGATE MODELS")
	b.Log("It taught:\n" + models)
	require.Contains(b, models, "kind = 'van'", "a slice of the pie")

	server, conn := db.Connect(b), proxied.Connect(b)
	for _, c := range []struct {
		query     string
		tolerance float64
	}{
		{"SELECT count(*) FROM trips WHERE at >= '2024-04-08 05:00' AND at < '2024-04-10 19:00'", 0},
		{"SELECT count(*) FROM trips WHERE at BETWEEN '2024-04-03 09:20' AND '2024-04-04 14:45'", 0.02},
	} {
		var truth float64
		require.NoError(b, server.QueryRow(b.Context(), c.query).Scan(&truth))
		got := explainedValue(b, conn, c.query)
		b.Logf("%s\n\txaxa: %.1f (%.1f to %.1f); PostgreSQL: %.1f", c.query, got.Estimate, got.Low, got.High, truth)
		require.InEpsilon(b, truth, got.Estimate, c.tolerance+1e-9)
	}
}
