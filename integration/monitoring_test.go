package integration

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.yaml.in/yaml/v3"

	"github.com/xaxa-sql/xaxa/internal/testing/pgtemp"
	"github.com/xaxa-sql/xaxa/internal/testing/testbed"
)

// prometheusConfig has the job of docs/deployment.md, one of another name, and the usual rules for
// pods with scrape annotations. The pod's description stands in for Kubernetes' API.
const prometheusConfig = `
global: {scrape_interval: 200ms, scrape_timeout: 200ms, evaluation_interval: 200ms}
rule_files: [%q]
scrape_configs:
  - job_name: xaxa
    static_configs: [{targets: [%q]}]
  - job_name: other
    static_configs: [{targets: [%q]}, {targets: [%q], labels: {unrelated: "true"}}]
  - job_name: kubernetes-pods
    static_configs: [{targets: ["127.0.0.1"], labels: %s}]
    relabel_configs:
      - {source_labels: [__meta_kubernetes_pod_annotation_prometheus_io_scrape], action: keep, regex: "true"}
      - {source_labels: [__address__, __meta_kubernetes_pod_annotation_prometheus_io_port], separator: ":", target_label: __address__}
      - {action: labelmap, regex: __meta_kubernetes_pod_label_(.+)}
`

// discoveredPod returns, as JSON, the labels that Prometheus would find for the manifest's pod.
func discoveredPod(t *testing.T, port string) []byte {
	t.Helper()
	var deployment struct {
		Spec struct {
			Template struct {
				Metadata struct{ Labels, Annotations map[string]string }
			}
		}
	}
	require.NoError(t, yaml.Unmarshal([]byte(deployFile(t, "deploy/kubernetes.yaml")), &deployment))
	pod, labels := deployment.Spec.Template.Metadata, map[string]string{}
	pod.Annotations["prometheus.io/port"] = port
	for kind, pairs := range map[string]map[string]string{"label": pod.Labels, "annotation": pod.Annotations} {
		for name, value := range pairs {
			labels["__meta_kubernetes_pod_"+kind+"_"+regexp.MustCompile(`\W`).ReplaceAllString(name, "_")] = value
		}
	}
	text, err := json.Marshal(labels)
	require.NoError(t, err)
	return text
}

// prometheus is the address of a running one.
type prometheus string

func startPrometheus(t *testing.T, config string) prometheus {
	t.Helper()
	dir := t.TempDir()
	require.NoError(t, os.WriteFile(filepath.Join(dir, "prometheus.yml"), []byte(config), 0o600))
	port, err := pgtemp.FreePort()
	require.NoError(t, err)
	address := fmt.Sprint("127.0.0.1:", port)
	testbed.Start(t, nil, testbed.Tool(t, "prometheus"), "--config.file", filepath.Join(dir, "prometheus.yml"),
		"--storage.tsdb.path", filepath.Join(dir, "data"), "--web.listen-address", address).WaitLog(t, "ready to receive")
	return prometheus(address)
}

// series returns how many an expression gives. One that Prometheus refuses fails the test.
func (p prometheus) series(t *testing.T, expression string) int {
	t.Helper()
	request, err := http.NewRequestWithContext(t.Context(), http.MethodGet, "http://"+string(p)+"/api/v1/query?query="+url.QueryEscape(expression), nil)
	require.NoError(t, err)
	response, err := http.DefaultClient.Do(request)
	require.NoError(t, err)
	defer response.Body.Close()
	var answer struct {
		Error string
		Data  struct{ Result []json.RawMessage }
	}
	require.NoError(t, json.NewDecoder(response.Body).Decode(&answer))
	require.Empty(t, answer.Error, expression)
	return len(answer.Data.Result)
}

func (p prometheus) await(t *testing.T, expression string) {
	t.Helper()
	testbed.Eventually(t, "a series of "+expression, func() bool { return p.series(t, expression) > 0 })
}

// dashboardQueries returns those of the variables and the panels, as Grafana would send them.
func dashboardQueries(t *testing.T) (queries []string) {
	t.Helper()
	var dashboard struct {
		Templating struct {
			List []struct{ Type, Query string }
		}
		Panels []struct{ Targets []struct{ Expr string } }
	}
	require.NoError(t, json.Unmarshal([]byte(deployFile(t, "deploy/grafana.json")), &dashboard))
	fill := strings.NewReplacer("$job", "xaxa", "$instance", ".+", "$__rate_interval", "5m").Replace
	for _, variable := range dashboard.Templating.List {
		if variable.Type == "query" {
			queries = append(queries, regexp.MustCompile(`^label_values\((.+), (\w+)\)$`).ReplaceAllString(fill(variable.Query), "count by ($2) ($1)"))
		}
	}
	for _, panel := range dashboard.Panels {
		require.NotEmpty(t, panel.Targets)
		for _, target := range panel.Targets {
			queries = append(queries, fill(target.Expr))
		}
	}
	require.NotEmpty(t, queries)
	return queries
}

func TestTheDashboardAndTheAlertsWorkInPrometheus(t *testing.T) {
	t.Parallel()
	db := testbed.NewDB(t)
	db.Exec(t, gridSetup)
	healthy := testbed.Serve(t, db.Addr+","+t.TempDir(), "--store", db.URL())
	stranded := testbed.Serve(t, t.TempDir())
	dead := testbed.NewRelay(t, healthy.HTTP)
	dead.SetDown(true)
	rules, err := filepath.Abs("../deploy/alerts.yml")
	require.NoError(t, err)
	p := startPrometheus(t, fmt.Sprintf(prometheusConfig, rules, healthy.HTTP, stranded.HTTP, dead.Addr, discoveredPod(t, strings.Split(dead.Addr, ":")[1])))

	conn := db.Via(healthy.Addr).Connect(t)
	teachGrid(t, conn)
	runSQL(t, conn, "SELECT count(*) FROM grid WHERE x < 5 OR x > 9")
	gridEstimate(t, conn)
	for _, query := range dashboardQueries(t) {
		p.await(t, query)
	}

	p.await(t, `ALERTS{alertname="XaxaUpstreamHostDown", job="xaxa", position="2"}`)
	p.await(t, `ALERTS{alertname="XaxaUpstreamDown", job="other"}`)
	p.await(t, `ALERTS{alertname="XaxaDown", job="kubernetes-pods"}`)
	stranded.Kill()
	p.await(t, `ALERTS{alertname="XaxaDown", job="other"}`)
	assert.Zero(t, p.series(t, `ALERTS{unrelated="true"}`))
}
