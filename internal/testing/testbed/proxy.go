package testbed

import (
	"io"
	"net/http"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

// The line that says that xaxa is ready, and its fields, in the text and JSON log formats.
var (
	listeningLine = regexp.MustCompile(`msg(?:=|":")listening[ "].*\n`)
	addrField     = regexp.MustCompile(`\baddr(?:="?|":")([^\s"]+)`)
	httpField     = regexp.MustCompile(`\bhttp(?:="?|":")([^\s"]+)`)
)

// A Proxy is a running xaxa serve.
type Proxy struct {
	*Process
	Addr     string // where clients connect
	HTTP     string // HOST:PORT of /metrics, /healthz and /readyz
	StateDir string // the default one; --state-dir overrides it

	env, command []string
}

// Serve starts xaxa serve in front of upstream and waits until it listens. It has free ports for
// clients and for HTTP and a new state directory, unless flags say otherwise.
func Serve(t testing.TB, upstream string, flags ...string) *Proxy {
	t.Helper()
	return ServeEnv(t, nil, append([]string{"--upstream", upstream}, flags...)...)
}

// ServeEnv is Serve with NAME=value pairs for the environment. They or the flags name the upstream.
func ServeEnv(t testing.TB, env []string, flags ...string) *Proxy {
	t.Helper()
	return serve(t, env, append([]string{Binary(t), "serve"}, flags...))
}

// ServeWithDescriptors is Serve under ulimit -n.
func ServeWithDescriptors(t testing.TB, limit int, upstream string) *Proxy {
	t.Helper()
	script := "ulimit -n " + strconv.Itoa(limit) + ` && exec "$@"`
	return serve(t, nil, []string{"/bin/sh", "-c", script, "sh", Binary(t), "serve", "--upstream", upstream})
}

func serve(t testing.TB, env, command []string) *Proxy {
	t.Helper()
	p := &Proxy{StateDir: filepath.Join(t.TempDir(), "state"), command: command}
	p.env = slices.Concat([]string{"XAXA_LISTEN=127.0.0.1:0", "XAXA_HTTP=127.0.0.1:0", "XAXA_STATE_DIR=" + p.StateDir}, env)
	p.Restart(t)
	return p
}

// TakeOver starts xaxa serve --takeover with the same flags and any further ones, and returns it once
// it listens. p is left to end by itself.
func (p *Proxy) TakeOver(t testing.TB, flags ...string) *Proxy {
	t.Helper()
	next := &Proxy{StateDir: p.StateDir, env: p.env, command: slices.Concat(p.command, []string{"--takeover"}, flags)}
	next.Restart(t)
	next.command = p.command
	return next
}

// Restart starts a new process with the same flags and state directory, and with a new Addr, HTTP
// and log. One that is still running is stopped first, as by Stop.
func (p *Proxy) Restart(t testing.TB) {
	t.Helper()
	if p.Process != nil && !p.Exited() {
		p.Stop(t)
	}
	p.Process = Start(t, p.env, p.command[0], p.command[1:]...)
	Eventually(t, "xaxa to listen", func() bool { return p.Exited() || listeningLine.MatchString(p.Log()) })
	line := listeningLine.FindString(p.Log())
	addr := addrField.FindStringSubmatch(line)
	require.NotNil(t, addr, "xaxa serve did not start")
	p.Addr, p.HTTP = addr[1], ""
	if web := httpField.FindStringSubmatch(line); web != nil {
		p.HTTP = web[1]
	}
}

// Get fetches a path from the HTTP port, and returns the status and the body.
func (p *Proxy) Get(t testing.TB, path string) (int, string) {
	t.Helper()
	request, err := http.NewRequestWithContext(Context(t), http.MethodGet, "http://"+p.HTTP+path, nil)
	require.NoError(t, err)
	request.Close = true
	response, err := http.DefaultClient.Do(request)
	require.NoError(t, err)
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	require.NoError(t, err)
	return response.StatusCode, string(body)
}

// Metric returns the sum of a metric over its labels, or one series if name has labels as
// /metrics prints them. A series that is not there counts as 0.
func (p *Proxy) Metric(t testing.TB, name string) float64 {
	t.Helper()
	status, body := p.Get(t, "/metrics")
	require.Equal(t, http.StatusOK, status)
	var sum float64
	for line := range strings.SplitSeq(body, "\n") {
		if strings.HasPrefix(line, name+" ") || strings.HasPrefix(line, name+"{") {
			value, err := strconv.ParseFloat(line[strings.LastIndexByte(line, ' ')+1:], 64)
			require.NoError(t, err)
			sum += value
		}
	}
	return sum
}
