package catalog

import (
	"fmt"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/testutil"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/xaxa-sql/xaxa/internal/sidecar/catalog/budget"
	"github.com/xaxa-sql/xaxa/internal/template"
	"github.com/xaxa-sql/xaxa/learner"
)

func TestScopesAreApart(t *testing.T) {
	r := start(t, Config{})
	r.feed(alice, rowsOf("a"), 3)
	r.feed(alice, rowsOf("b"), 5)
	r.feed(bob, rowsOf("a"), 1)
	r.holds(alice, counts{"a": 3, "b": 5})
	r.holds(bob, counts{"a": 1})
	r.holds(Scope{Database: "other", Key: alice.Key}, counts{})
	require.ErrorIs(t, r.look(bob, "b", func(*learner.RowModel) error { return nil }), ErrUnknown)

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
	require.Error(t, r.learn(alice, rowsOf("a"), learner.Observation{Center: []float64{0, 0}, Radius: -1, Values: []float64{1}}, false))
	require.Error(t, r.learn(alice, template.Lesson{Text: "no axes"}, observation(1, time.Time{}), false))
	require.Empty(t, r.index.byKey)
	require.Equal(t, budget.Usage{}, r.budget.Total())
}

func TestAModelLearnsEachMeasureAndIsNamedByItsLatestLesson(t *testing.T) {
	r := start(t, Config{Dir: t.TempDir()})
	r.feed(alice, rowsOf("a"), 3)
	id := r.List(alice)[0].ID
	sums := rowsOf("a")
	sums.Text, sums.Measures = "sums of a", []template.Measure{template.Aggregate("sum", "v")}
	r.feed(alice, sums, 2)
	require.NoError(t, r.learn(alice, rowsOf("a"), observation(0, time.Now().Add(-time.Minute)), false))
	elsewhere := rowsOf("a")
	elsewhere.Axes.Place = "u, v"
	r.feed(alice, elsewhere, 1)
	r.save()
	r = r.afterCrash()
	r.holds(alice, counts{"sums of a": 6, "a": 1})
	require.Equal(t, id, r.List(alice)[0].ID)
}

func TestAPanicCostsOneModel(t *testing.T) {
	r := start(t, Config{})
	r.feed(alice, rowsOf("a"), 1)
	r.feed(alice, rowsOf("b"), 1)
	require.ErrorIs(t, r.look(alice, "a", func(*learner.RowModel) error { panic("center 41.88") }), ErrFault)
	r.holds(alice, counts{"b": 1})
	require.Equal(t, 1, r.dropped(dropFault))
	require.Contains(t, r.logged.String(), "TestAPanicCostsOneModel")
	require.NotContains(t, r.logged.String(), "center")
}

func TestOldObservationsExpire(t *testing.T) {
	r := start(t, Config{Dir: t.TempDir(), MaxAge: time.Hour})
	r.feed(alice, rowsOf("old"), 2)
	r.feed(alice, rowsOf("mixed"), 4)
	r.offset += 40 * time.Minute
	r.feed(alice, rowsOf("mixed"), 3)
	r.save()
	r.offset += 40 * time.Minute
	require.NoError(t, r.learn(alice, rowsOf("late"), observation(0, time.Now()), false))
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
	r.feed(alice, rowsOf("secret", template.Table{Name: "secret"}), 2)
	r.feed(bob, rowsOf("secret"), 1)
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
				assert.NoError(t, r.learn(alice, rowsOf(name, template.Table{Name: name}), observation(4*i+worker, time.Time{}), true))
				switch {
				case worker == 0 && i%10 == 0:
					assert.NoError(t, r.saver.Save(false))
				case i%37 == worker:
					r.ResetTable(alice.Database, template.Table{Name: name}, r.wallTime())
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
	require.EqualValues(t, len(want), r.budget.Total()[budget.Models])
	r.afterCrash().holds(alice, want)
}
