package catalog

import (
	"bytes"
	"fmt"
	"log/slog"
	"math"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/testutil"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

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

func template(text string, tables ...Table) Template {
	return Template{Text: text, Space: learner.Space{Metric: learner.L2, Dims: 2}, Kinds: []learner.Kind{learner.Count}, Tables: tables}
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
	logged bytes.Buffer
}

func start(t *testing.T, cfg Config) *rig { return (&world{t: t}).start(cfg) }

func (w *world) start(cfg Config) *rig {
	w.t.Helper()
	r := &rig{world: w, cfg: cfg}
	cfg.Logger = slog.New(slog.NewTextHandler(&r.logged, nil))
	var err error
	r.Catalog, err = newCatalog(cfg, w.now)
	require.NoError(w.t, err)
	r.load()
	w.t.Cleanup(r.crash)
	return r
}

// crash frees what a killed process would, and saves nothing.
func (r *rig) crash() {
	if r.saver != nil {
		require.NoError(r.t, r.saver.file.Close())
	}
	if r.sharer != nil {
		r.sharer.log.Close()
	}
}

func (r *rig) afterCrash() *rig {
	r.crash()
	return r.start(r.cfg)
}

func (r *rig) afterRestart() *rig {
	require.NoError(r.t, r.Close())
	return r.start(r.cfg)
}

func (r *rig) feed(s Scope, t Template, n int) {
	r.t.Helper()
	for range n {
		r.serial++
		require.NoError(r.t, r.Learn(s, t, observation(r.serial, r.world.now()), r.serial%3 != 0))
	}
}

func (r *rig) save() {
	r.t.Helper()
	require.NoError(r.t, r.saver.save(false))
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
		require.NoError(r.t, r.View(s, text, func(m *learner.Model) error {
			curves, err := m.Explain(learner.Request{Center: []float64{0.5, 0.5}, Radius: 0.2, Method: method})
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

func TestScopesAreApart(t *testing.T) {
	r := start(t, Config{})
	r.feed(alice, template("a"), 3)
	r.feed(alice, template("b"), 5)
	r.feed(bob, template("a"), 1)
	r.holds(alice, counts{"a": 3, "b": 5})
	r.holds(bob, counts{"a": 1})
	r.holds(Scope{Database: "other", Key: alice.Key}, counts{})
	require.ErrorIs(t, r.View(bob, "b", func(*learner.Model) error { return nil }), ErrUnknown)

	listed := r.List(alice)
	require.Equal(t, "b", listed[0].Template, "the most observations come first")
	require.False(t, r.Reset(bob, listed[1].ID), "another scope's id")
	require.True(t, r.Reset(alice, strings.ToUpper(listed[1].ID)))
	r.holds(alice, counts{"b": 5})
	require.Equal(t, 1, r.ResetAll(alice))
	r.holds(alice, counts{})
	r.holds(bob, counts{"a": 1})
}

func TestRejectedObservationsLeaveNothing(t *testing.T) {
	r := start(t, Config{})
	require.Error(t, r.Learn(alice, template("a"), learner.Observation{Center: []float64{0, 0}, Radius: -1, Values: []float64{1}}, false))
	require.Error(t, r.Learn(alice, Template{Text: "no aggregate"}, observation(1, time.Time{}), false))
	require.Empty(t, r.scopes)
	require.Equal(t, usage{}, r.budget.total())
}

func TestATemplateOfAnotherShapeStartsAfresh(t *testing.T) {
	r := start(t, Config{})
	r.feed(alice, template("a"), 3)
	changed := template("a")
	changed.Kinds = []learner.Kind{learner.Sum}
	r.feed(alice, changed, 1)
	r.holds(alice, counts{"a": 1})
}

func TestAPanicCostsOneModel(t *testing.T) {
	r := start(t, Config{})
	r.feed(alice, template("a"), 1)
	r.feed(alice, template("b"), 1)
	require.ErrorIs(t, r.View(alice, "a", func(*learner.Model) error { panic("center 41.88") }), ErrFault)
	r.holds(alice, counts{"b": 1})
	require.Equal(t, 1, r.dropped(dropFault))
	require.Contains(t, r.logged.String(), "TestAPanicCostsOneModel")
	require.NotContains(t, r.logged.String(), "center")
}

func TestOldObservationsExpire(t *testing.T) {
	r := start(t, Config{Dir: t.TempDir(), MaxAge: time.Hour})
	r.feed(alice, template("old"), 2)
	r.feed(alice, template("mixed"), 4)
	r.offset += 40 * time.Minute
	r.feed(alice, template("mixed"), 3)
	r.save()
	r.offset += 40 * time.Minute
	require.NoError(t, r.Learn(alice, template("late"), observation(0, time.Now()), false))
	r.sweep(t.Context())
	require.Equal(t, 1, r.dropped(dropExpired))
	r.holds(alice, counts{"mixed": 3})
	r.save()
	r.cfg.MaxAge = 0
	r.afterCrash().holds(alice, counts{"mixed": 3})
}

func TestMetricsShowNothingOfAQuery(t *testing.T) {
	registry := prometheus.NewPedanticRegistry()
	r := start(t, Config{Dir: t.TempDir(), Metrics: registry})
	r.feed(alice, template("secret", Table{Name: "secret"}), 2)
	r.feed(bob, template("secret"), 1)
	r.save()
	families, err := registry.Gather()
	require.NoError(t, err)
	require.NotRegexp(t, "secret|alice|main", fmt.Sprint(families))
	require.NoError(t, testutil.GatherAndCompare(registry, strings.NewReader(
		"# HELP xaxa_templates Models held, over all scopes.\n# TYPE xaxa_templates gauge\nxaxa_templates 2\n"), "xaxa_templates"))
}

func TestConcurrentUseIsSavedExactly(t *testing.T) {
	cfg := Config{Dir: t.TempDir(), MaxTemplates: 6}
	r := start(t, cfg)
	var callers sync.WaitGroup
	for worker := range 4 {
		callers.Go(func() {
			for i := range 300 {
				name := fmt.Sprint(i * worker % 9)
				assert.NoError(t, r.Learn(alice, template(name, Table{Name: name}), observation(4*i+worker, time.Time{}), true))
				switch {
				case worker == 0 && i%10 == 0:
					assert.NoError(t, r.saver.save(false))
				case i%37 == worker:
					r.ResetTable(alice.Database, Table{Name: name}, r.wallTime())
				case i%11 == worker:
					r.List(alice)
				}
			}
		})
	}
	callers.Wait()
	r.save()
	want := counts{}
	for _, info := range r.List(alice) {
		want[info.Template] = info.Observations
	}
	require.NotEmpty(t, want)
	require.EqualValues(t, len(want), r.budget.total()[0])
	r.afterCrash().holds(alice, want)
}
