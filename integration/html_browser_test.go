package integration

import (
	"context"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"testing"

	"github.com/chromedp/cdproto/network"
	"github.com/chromedp/cdproto/runtime"
	"github.com/chromedp/chromedp"
	"github.com/stretchr/testify/require"

	"github.com/xaxa-sql/xaxa/internal/testing/testbed"
)

// browserTab is a tab of a headless Chromium, which notes what its pages fetch and throw.
type browserTab struct {
	ctx context.Context

	mu              sync.Mutex
	fetched, thrown []string
}

func newBrowserTab(t *testing.T) *browserTab {
	t.Helper()
	options := append(chromedp.DefaultExecAllocatorOptions[:],
		chromedp.ExecPath(testbed.Chromium(t)), chromedp.DisableGPU, chromedp.WindowSize(1100, 900),
		chromedp.Flag("no-sandbox", os.Geteuid() == 0), // Chromium does not start as root otherwise.
		chromedp.Flag("disable-background-networking", true), chromedp.Flag("disable-component-update", true),
		chromedp.Flag("disable-quic", true), chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND"))
	ctx, stopBrowser := chromedp.NewExecAllocator(testbed.Context(t), options...)
	t.Cleanup(stopBrowser)
	ctx, closeTab := chromedp.NewContext(ctx)
	t.Cleanup(closeTab)
	tab := &browserTab{ctx: ctx}
	require.NoError(t, chromedp.Listen(ctx, func(event any) {
		tab.mu.Lock()
		defer tab.mu.Unlock()
		switch event := event.(type) {
		case *network.EventRequestWillBeSent:
			tab.fetched = append(tab.fetched, event.Request.URL)
		case *runtime.EventExceptionThrown:
			tab.thrown = append(tab.thrown, event.ExceptionDetails.Text)
		}
	}))
	return tab
}

// open saves a page and opens the file. The page must fetch nothing and throw nothing during the test.
func (b *browserTab) open(t *testing.T, page string) {
	t.Helper()
	path := filepath.Join(t.TempDir(), "out.html")
	require.NoError(t, os.WriteFile(path, []byte(page), 0o600))
	b.do(t, chromedp.Navigate("file://"+path))
	t.Cleanup(func() {
		b.mu.Lock()
		defer b.mu.Unlock()
		fetched, thrown := slices.DeleteFunc(b.fetched, func(url string) bool { return url == "data:," }), b.thrown
		b.fetched, b.thrown = nil, nil
		require.Len(t, fetched, 1, "the page itself, and nothing else")
		require.Empty(t, thrown)
	})
}

func (b *browserTab) do(t *testing.T, steps ...chromedp.Action[chromedp.Void]) {
	t.Helper()
	require.NoError(t, chromedp.Do(b.ctx, steps...))
}

func evaluateIn[T any](t *testing.T, b *browserTab, expression string) T {
	t.Helper()
	value, err := chromedp.Run(b.ctx, chromedp.Evaluate[T](expression))
	require.NoError(t, err, expression)
	return value
}
