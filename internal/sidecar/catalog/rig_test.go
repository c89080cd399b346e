package catalog

import (
	"bytes"
	"log/slog"
	"math"
	"testing"
	"time"

	"github.com/prometheus/client_golang/prometheus/testutil"
	"github.com/stretchr/testify/require"

	"github.com/xaxa-sql/xaxa/internal/template"
	"github.com/xaxa-sql/xaxa/internal/testing/testbed"
	"github.com/xaxa-sql/xaxa/learner"
)

func TestMain(m *testing.M) { testbed.Main(m) }

var (
	alice = Scope{Database: "main", Key: "alice"}
	bob   = Scope{Database: "main", Key: "bob"}
)

// counts maps a template to its number of observations.
type counts = map[string]int

var (
	anyone = Reader{Roles: []string{"anyone"}}
	plane  = template.Axes{Place: "x, y", Dims: 2}
	ball   = template.Shape{Metric: template.L2}
	count  = []template.Measure{template.Aggregate("count", "*")}
)

// rowsOf returns a lesson without observations, whose source and text are both the given one.
func rowsOf(text string, tables ...template.Table) template.Lesson {
	return template.Lesson{Text: text, Source: template.Source{From: text, Tables: tables}, Axes: plane, Measures: count}
}

func with(l template.Lesson, o learner.Observation) template.Lesson {
	l.Observations = []template.Observation{{
		Region: template.Region{Shape: ball, Center: o.Center, Radius: o.Radius}, Values: template.Values{Numbers: o.Values},
	}}
	return l
}

// observation returns the nth of a sequence of distinct queries on a plane with 1,000 rows per unit of area.
func observation(n int, at time.Time) learner.Observation {
	spread := func(step float64) float64 { return math.Mod(float64(n)*step, 1) }
	radius := 0.1 + 0.2*spread(math.Sqrt2)
	return learner.Observation{
		Center: []float64{spread(math.Phi), spread(math.E)}, Radius: radius, Values: []float64{math.Round(1000 * math.Pi * radius * radius)}, At: at,
	}
}

// A world is the clock and the sequence of observations that a test's catalogs have in common.
type world struct {
	t      *testing.T
	offset time.Duration // of the clock from the real one
	serial int
}

func (w *world) now() time.Time { return time.Now().Add(w.offset) }

// A rig is a catalog without its goroutines: the test saves and shares.
type rig struct {
	*Catalog
	*world
	cfg    Config
	reader Reader
	logged bytes.Buffer
}

func start(t *testing.T, cfg Config) *rig { return (&world{t: t}).start(cfg) }

func (w *world) start(cfg Config) *rig {
	w.t.Helper()
	r := &rig{world: w, cfg: cfg, reader: anyone}
	cfg.Logger = slog.New(slog.NewTextHandler(&r.logged, nil))
	var err error
	r.Catalog, err = newCatalog(cfg, w.now)
	require.NoError(w.t, err)
	r.load()
	w.t.Cleanup(r.crash)
	return r
}

// crash frees what a killed process would, and saves nothing.
func (r *rig) crash() { require.NoError(r.t, r.closeStores()) }

func (r *rig) afterCrash() *rig {
	r.crash()
	return r.start(r.cfg)
}

func (r *rig) afterRestart() *rig {
	require.NoError(r.t, r.Close())
	return r.start(r.cfg)
}

func (r *rig) learn(s Scope, l template.Lesson, o learner.Observation, hurry bool) error {
	return r.Learn(s, r.reader, Result{Lessons: []template.Lesson{with(l, o)}, At: o.At, Hurry: hurry})
}

func (r *rig) look(s Scope, text string, f func(*learner.RowModel) error) error {
	return r.View(s, rowsOf(text).Source, plane, f)
}

func (r *rig) entry(s Scope, text string) *entry { return r.entryOf(s, rowsOf(text).Source, plane) }

func (r *rig) feed(s Scope, t template.Lesson, n int) {
	r.t.Helper()
	for range n {
		r.serial++
		require.NoError(r.t, r.learn(s, t, observation(r.serial, r.world.now()), r.serial%3 != 0))
	}
}

func (r *rig) save() {
	r.t.Helper()
	require.NoError(r.t, r.saver.Save(false))
}

func (r *rig) holds(s Scope, want counts) {
	r.t.Helper()
	got := counts{}
	for _, info := range r.List(s) {
		got[info.Template] = info.Observations
	}
	require.Equal(r.t, want, got)
}

// explainsThePlane checks both methods against the density that observation follows.
func (r *rig) explainsThePlane(s Scope, text string) {
	r.t.Helper()
	for _, method := range []learner.Method{learner.XAXA, learner.Local} {
		require.NoError(r.t, r.look(s, text, func(m *learner.RowModel) error {
			curves, err := m.Explain(learner.Question{
				Region: template.Region{Shape: ball, Center: []float64{0.5, 0.5}, Radius: 0.2}, Measures: count, Method: method,
			})
			require.NoError(r.t, err)
			last := curves[0].Segments[len(curves[0].Segments)-1]
			require.InEpsilon(r.t, 1000*math.Pi*0.2*0.2, last.Intercept+last.Slope*0.2, 0.2, method)
			return nil
		}))
	}
}

func (r *rig) dropped(reason dropReason) int {
	return int(testutil.ToFloat64(r.metrics.dropped.WithLabelValues(string(reason))))
}
