package integration

import (
	"encoding/json"
	"net"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/compose-spec/compose-go/v2/dotenv"
	"github.com/compose-spec/compose-go/v2/loader"
	"github.com/compose-spec/compose-go/v2/types"
	"github.com/stretchr/testify/require"
	"go.yaml.in/yaml/v3"

	"github.com/xaxa-sql/xaxa/internal/testing/testbed"
)

// These tests run the commands and variables of the deployment files as plain processes. Only
// addresses and directories are replaced, by the test's own.

func deployFile(t *testing.T, name string) string {
	t.Helper()
	text, err := os.ReadFile(filepath.Join("..", name))
	require.NoError(t, err)
	return string(text)
}

// deployValues returns the rest of each line that starts with prefix.
func deployValues(t *testing.T, name, prefix string) (values []string) {
	t.Helper()
	for line := range strings.Lines(deployFile(t, name)) {
		if value, ok := strings.CutPrefix(line, prefix); ok {
			values = append(values, strings.TrimSpace(value))
		}
	}
	require.NotEmpty(t, values, "%s in %s", prefix, name)
	return values
}

// execForm reads the JSON array that ends a Dockerfile's instruction.
func execForm(t *testing.T, instruction string) (words []string) {
	t.Helper()
	_, list, _ := strings.Cut(deployValues(t, "Dockerfile", instruction)[0], "[")
	require.NoError(t, json.Unmarshal([]byte("["+list), &words))
	return words
}

// localize applies old, new pairs to variables. Each must apply, and xaxa must know each of its own.
func localize(t *testing.T, env []string, pairs ...string) []string {
	t.Helper()
	all := strings.Join(env, "\n")
	for pair := range slices.Chunk(pairs, 2) {
		require.Contains(t, all, pair[0])
	}
	help := testbed.Xaxa(t, "serve", "--help").OK(t)
	for _, name := range regexp.MustCompile(`XAXA_\w+`).FindAllString(all, -1) {
		require.Contains(t, help, "$"+name+")")
	}
	return strings.Split(strings.NewReplacer(pairs...).Replace(all), "\n")
}

// deployed starts a command that begins with xaxa's path.
func deployed(t *testing.T, env, command []string) *testbed.Proxy {
	t.Helper()
	require.Equal(t, []string{"xaxa", "serve"}, []string{filepath.Base(command[0]), command[1]})
	return testbed.ServeEnv(t, env, command[2:]...)
}

func runInContainer(t *testing.T, env, command []string) testbed.Result {
	t.Helper()
	require.Equal(t, "xaxa", command[0])
	cmd := testbed.Command(t, testbed.Binary(t), command[1:]...)
	cmd.Dir, cmd.Env = t.TempDir(), slices.Concat(env, []string{"GORACE=atexit_sleep_ms=0"})
	return testbed.Run(t, cmd)
}

func TestComposeRunsTheDemo(t *testing.T) {
	t.Parallel()
	db := testbed.PG18.NewDB(t)
	project, err := loader.LoadWithContext(t.Context(), types.ConfigDetails{
		WorkingDir: "..", ConfigFiles: types.ToConfigFiles([]string{"../docker-compose.yml"}),
		Environment: types.Mapping{"POSTGRES_PASSWORD": db.Password},
	}, loader.WithProfiles([]string{"demo"}))
	require.NoError(t, err)
	postgres, xaxa, demo := project.Services["postgres"], project.Services["xaxa"], project.Services["demo"]
	require.Equal(t, "postgres:"+strconv.Itoa(db.Server.Major), postgres.Image)
	require.Equal(t, db.Password, *postgres.Environment["POSTGRES_PASSWORD"])
	require.Equal(t, []string{"demo"}, demo.Profiles)

	image := deployValues(t, "Dockerfile", "ENV ")
	require.Contains(t, image, "XAXA_STATE_DIR="+xaxa.Volumes[0].Target)
	for _, port := range xaxa.Ports {
		require.Equal(t, "127.0.0.1", port.HostIP, "the default password must not face a network")
		require.Contains(t, strings.Join(image, " "), "=:"+strconv.Itoa(int(port.Target)))
	}
	require.Contains(t, deployValues(t, "Dockerfile", "FROM golang:"), deployValues(t, "go.mod", "go ")[0]+" AS build")
	require.Regexp(t, `^[1-9]\d*:`, deployValues(t, "Dockerfile", "USER ")[0])

	check := postgres.HealthCheck.Test
	ready := testbed.Command(t, testbed.Tool(t, check[1]), check[2:]...)
	ready.Env = append(ready.Env, "PGPORT="+strconv.Itoa(db.Server.Port))
	testbed.Run(t, ready).OK(t)

	entry := execForm(t, "ENTRYPOINT ")
	proxy := deployed(t, localize(t, slices.Concat(image, xaxa.Environment.ToMapping().Values()),
		"postgres:5432", db.Addr, "=:6433", "=127.0.0.1:0", "=:9433", "=127.0.0.1:0", "/var/lib/xaxa", t.TempDir(),
	), slices.Concat(entry, execForm(t, "CMD ")))
	_, httpPort, err := net.SplitHostPort(proxy.HTTP)
	require.NoError(t, err)
	inside := localize(t, image, ":9433", ":"+httpPort)
	require.Equal(t, execForm(t, "HEALTHCHECK "), []string(xaxa.HealthCheck.Test[1:]))
	runInContainer(t, inside, xaxa.HealthCheck.Test[1:]).OK(t)

	env := strings.Replace(strings.Join(demo.Environment.ToMapping().Values(), "\n"), "xaxa:6433/postgres", proxy.Addr+"/"+db.Name, 1)
	require.Contains(t, env, proxy.Addr)
	out := runInContainer(t, slices.Concat(image, strings.Split(env, "\n"), []string{"XAXA_QUERIES=30"}), slices.Concat(entry, demo.Command)).OK(t)
	require.Contains(t, out, "90% interval")
	require.Positive(t, observationsSeen(t, db.Via(proxy.Addr).Connect(t)))
}

func TestHealth(t *testing.T) {
	t.Parallel()
	proxy := testbed.Serve(t, t.TempDir()) // a socket directory without a server
	health := func(flags ...string) testbed.Result {
		return testbed.Xaxa(t, append([]string{"health", "--http", proxy.HTTP}, flags...)...)
	}
	require.Equal(t, "ok\n", health("--live").OK(t))
	unready := health()
	require.Equal(t, 1, unready.Code)
	require.Contains(t, unready.Stderr, "the upstream is unreachable")

	silent := testbed.NewRelay(t, proxy.HTTP)
	silent.SetDown(true)
	gone := health("--live", "--http", silent.Addr)
	require.Equal(t, 1, gone.Code)
	require.Contains(t, gone.Stderr, "is xaxa serve running")
}

func TestTheUnitServesAndReloads(t *testing.T) {
	t.Parallel()
	db, store, cert := testbed.NewDB(t), testbed.NewDB(t), testbed.NewCert(t)
	settings, err := dotenv.UnmarshalWithLookup(strings.ReplaceAll(deployFile(t, "deploy/xaxa.env"), "#XAXA_", "XAXA_"), nil)
	require.NoError(t, err)
	const unit = "deploy/xaxa.service"
	env := localize(t, append(deployValues(t, unit, "Environment="), types.Mapping(settings).Values()...),
		settings["XAXA_STORE"], store.URL(), "127.0.0.1:5432", db.Addr, ":6433", ":0", ":9433", ":0",
		"/var/lib/"+deployValues(t, unit, "StateDirectory=")[0], t.TempDir(),
		settings["XAXA_TLS_CERT"], cert.CertFile, settings["XAXA_TLS_KEY"], cert.KeyFile,
	)
	manager := newServiceManager(t)
	env = append(env, "NOTIFY_SOCKET="+manager.LocalAddr().String())
	proxy := deployed(t, env, strings.Fields(deployValues(t, unit, "ExecStart=")[0]))
	require.Equal(t, "1\n", db.Via(proxy.Addr).With("sslmode", "require").Psql(t, "-Atc", "SELECT 1"))

	reload := func(changes ...string) testbed.Result {
		return reloadAsSystemd(t, slices.Concat(env, changes), strings.Fields(deployValues(t, unit, "ExecReload=")[0]))
	}
	require.Equal(t, "READY=1", manager.next(t))
	reload().OK(t)
	proxy.WaitLog(t, "reloaded the certificate")
	require.Contains(t, reload("XAXA_POOL_ROLES=alone").Stderr, "the old one carries on")

	reload("XAXA_ADD_CLIENT_ADDRESS=on").OK(t)
	pid, err := strconv.Atoi(strings.TrimPrefix(manager.next(t), "MAINPID="))
	require.NoError(t, err)
	t.Cleanup(func() { _ = syscall.Kill(pid, syscall.SIGKILL) })
	require.Zero(t, proxy.Wait(t))
	require.Contains(t, db.Via(proxy.Addr).Psql(t, "-Atc", "SHOW application_name"), "psql - 127.0.0.1:")
}

// serviceManager is the socket on which systemd hears from a service.
type serviceManager struct{ *net.UnixConn }

func newServiceManager(t *testing.T) serviceManager {
	t.Helper()
	conn, err := net.ListenUnixgram("unixgram", &net.UnixAddr{Net: "unixgram", Name: filepath.Join(socketDir(t), "notify")})
	require.NoError(t, err)
	t.Cleanup(func() { _ = conn.Close() })
	return serviceManager{conn}
}

func (m serviceManager) next(t *testing.T) string {
	t.Helper()
	require.NoError(t, m.SetReadDeadline(time.Now().Add(testbed.Patience)))
	message := make([]byte, 100)
	n, err := m.Read(message)
	require.NoError(t, err)
	return string(message[:n])
}

// reloadAsSystemd gives the command a file for its output: a process that it leaves running would hold a pipe open.
func reloadAsSystemd(t *testing.T, env, command []string) testbed.Result {
	t.Helper()
	require.Equal(t, "/usr/bin/xaxa", command[0])
	journal := filepath.Join(t.TempDir(), "journal")
	cmd := testbed.Command(t, "sh", slices.Concat([]string{"-c", `exec "$@" >"$0" 2>&1`, journal, testbed.Binary(t)}, command[1:])...)
	cmd.Env = append(cmd.Env, env...)
	result := testbed.Run(t, cmd)
	text, err := os.ReadFile(journal)
	require.NoError(t, err)
	result.Stderr = string(text)
	return result
}

func TestTheKubernetesSidecarServesItsProbesAndAlerts(t *testing.T) {
	t.Parallel()
	type probe struct {
		HTTPGet struct{ Path, Port string } `yaml:"httpGet"`
	}
	type container struct {
		Env      []struct{ Name, Value string }
		Startup  probe `yaml:"startupProbe"`
		Liveness probe `yaml:"livenessProbe"`
	}
	var deployment struct {
		Spec struct {
			Template struct {
				Spec struct {
					Sidecars []container `yaml:"initContainers"`
				}
			}
		}
	}
	require.NoError(t, yaml.Unmarshal([]byte(deployFile(t, "deploy/kubernetes.yaml")), &deployment))
	sidecar, db := deployment.Spec.Template.Spec.Sidecars[0], testbed.NewDB(t)
	env := deployValues(t, "Dockerfile", "ENV ")
	for _, v := range sidecar.Env {
		env = append(env, v.Name+"="+v.Value)
	}
	proxy := deployed(t, localize(t, env,
		"postgres:5432", db.Addr, "127.0.0.1:6433", "127.0.0.1:0", "=:9433", "=127.0.0.1:0", "/var/lib/xaxa", t.TempDir(),
		"XAXA_STORE=", "XAXA_STORE="+db.URL(),
	), slices.Concat(execForm(t, "ENTRYPOINT "), execForm(t, "CMD ")))
	for _, p := range []probe{sidecar.Startup, sidecar.Liveness} {
		require.Contains(t, env, "XAXA_HTTP=:"+p.HTTPGet.Port)
		status, _ := proxy.Get(t, p.HTTPGet.Path)
		require.Equal(t, 200, status)
	}
	testbed.Eventually(t, "both stores to be up", func() bool { return proxy.Metric(t, "xaxa_store_up") == 2 })

	_, metrics := proxy.Get(t, "/metrics")
	series := regexp.MustCompile(`xaxa_\w+(\{.*?\})?`).FindAllString(deployFile(t, "deploy/alerts.yml"), -1)
	require.NotEmpty(t, series)
	for _, name := range series {
		require.Contains(t, metrics, "\n"+name)
	}
}
