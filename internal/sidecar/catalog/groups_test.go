package catalog

import (
	"fmt"
	"math"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/xaxa-sql/xaxa/internal/template"
	"github.com/xaxa-sql/xaxa/learner"
)

// group returns the conditions for pairs of a key and its value.
func group(pairs ...string) (conditions []template.Condition) {
	for i := 0; i < len(pairs); i += 2 {
		conditions = append(conditions, template.Condition{Text: pairs[i] + " = " + pairs[i+1], Key: pairs[i], Value: pairs[i+1]})
	}
	return conditions
}

func groupLesson(source template.Source, conditions []template.Condition) template.Lesson {
	source = source.With(conditions...)
	return with(template.Lesson{Text: source.Text(), Source: source, Axes: plane, Measures: count, Group: true}, observation(1, time.Time{}))
}

// groupBy teaches a result whose key has the values from first up to end.
func (r *rig) groupBy(key string, first, end int) error {
	var result Result
	for value := first; value < end; value++ {
		result.Lessons = append(result.Lessons, groupLesson(rowsOf("a").Source, group(key, fmt.Sprint(value))))
	}
	return r.Learn(alice, anyone, result)
}

func (r *rig) groups(keys ...string) [][]template.Condition {
	return r.Groups(alice, rowsOf("a").Source, plane, keys)
}

func TestGroupsAreFoundBySourceAndKeys(t *testing.T) {
	r, all := start(t, Config{Dir: t.TempDir()}), rowsOf("a").Source
	zoned := group("day", "1")
	zoned[0].Settings = " [TimeZone Europe/Rome]"
	require.NoError(t, r.Learn(alice, anyone, Result{Lessons: []template.Lesson{
		groupLesson(all, group("kind", "theft")), groupLesson(all, group("kind", "fraud")), groupLesson(all, zoned),
		groupLesson(all, group("kind", "theft", "ward", "1")), groupLesson(all, group("kind", "fraud", "ward", "2")),
		groupLesson(all.With(template.Condition{Text: "v > 1"}), group("kind", "noise")), groupLesson(rowsOf("b").Source, group("kind", "noise")),
	}}))
	r = r.afterRestart()
	type groups = [][]template.Condition
	require.Equal(t, groups{group("kind", "fraud"), group("kind", "theft")}, r.groups("kind"))
	require.Equal(t, groups{group("ward", "1", "kind", "theft"), group("ward", "2", "kind", "fraud")}, r.groups("ward", "kind"))
	require.Equal(t, groups{zoned}, r.groups("day"))
	require.Equal(t, groups{group("ward", "1")}, r.Groups(alice, all.With(group("kind", "theft")...), plane, []string{"ward"}))
	require.Empty(t, r.groups("ward"))
	require.Empty(t, r.Groups(bob, all, plane, []string{"kind"}))

	r.Forget(alice, all, plane, "")
	r.holds(alice, counts{"a WHERE kind = noise AND v > 1": 1, "b WHERE kind = noise": 1})
	require.Empty(t, r.groups("kind"))
}

func TestAKeyWithManyValuesEvictsOnlyItsOwnGroups(t *testing.T) {
	r := start(t, Config{Dir: t.TempDir(), MaxTemplates: 160})
	r.flood(alice, 140, 1)
	require.NoError(t, r.groupBy("kind", 0, 8))
	require.NoError(t, r.groupBy("id", 0, 5))
	named := rowsOf("a").Source.With(group("id", "3")...)
	require.NoError(t, r.View(alice, named, plane, func(*learner.RowModel) error { return nil }))
	require.NoError(t, r.ViewGroup(alice, rowsOf("a").Source.With(group("id", "4")...), plane, func(*learner.RowModel) error { return nil }))
	r.save()
	r = r.afterCrash()
	require.NoError(t, r.groupBy("id", 5, 500))
	require.Len(t, r.groups("kind"), 8)
	require.Len(t, r.groups("id"), 12)
	require.Contains(t, r.groups("id"), group("id", "3"))
	require.NotContains(t, r.groups("id"), group("id", "4"))

	r.flood(bob, 19, 1)
	require.NoError(t, r.groupBy("id", 0, 3))
	require.Equal(t, [][]template.Condition{group("id", "3")}, append(r.groups("id"), r.groups("kind")...), "groups gave way")
	require.Len(t, r.List(alice), 141)
}

func TestOneResultTeachesBoundedGroupsAndKeepsThemCurrent(t *testing.T) {
	r := start(t, Config{})
	require.NoError(t, r.groupBy("id", 2*maxGroups, 2*maxGroups+1))
	require.ErrorIs(t, r.groupBy("id", 0, 3*maxGroups), ErrTooManyGroups)
	require.Len(t, r.groups("id"), maxGroups)
	require.Equal(t, fmt.Sprint("a WHERE id = ", 2*maxGroups), r.List(alice)[0].Template, "it was taught twice")
}

var timeline = template.Axes{Place: "at", Dims: 1, Time: true}

// histogram returns the rows of each minute from one time to another, at one row a second.
func histogram(from, to time.Time) template.Lesson {
	const width = 60
	low, high := float64(from.Unix()), float64(to.Unix())
	between := func(low, high float64) []template.Interval {
		return []template.Interval{{Low: low, High: high, Ends: template.Ends{template.Closed, template.Open}}}
	}
	l := template.Lesson{Text: "panel", Source: rowsOf("events").Source, Axes: timeline, Measures: count}
	l.Cells.Covered = between(low, high)
	for start := width * math.Floor(low/width); start < high; start += width {
		box := between(max(start, low), min(start+width, high))
		l.Cells.List = append(l.Cells.List, template.Cell{Box: box, Values: template.Values{Numbers: []float64{box[0].High - box[0].Low}}})
	}
	return l
}

// countsSeconds checks the count over a stretch of a histogram.
func (r *rig) countsSeconds(from time.Time, length time.Duration) {
	r.t.Helper()
	radius := length.Seconds() / 2
	require.NoError(r.t, r.View(alice, rowsOf("events").Source, timeline, func(m *learner.RowModel) error {
		curves, err := m.Explain(learner.Question{Measures: count, Region: template.Region{
			Shape: template.Shape{Metric: template.Range}, Center: []float64{float64(from.Unix()) + radius}, Radius: radius,
		}})
		require.NoError(r.t, err)
		require.InEpsilon(r.t, length.Seconds(), curves[0].At(radius).Estimate, 0.01)
		require.False(r.t, curves[0].At(radius).Extrapolated)
		return nil
	}))
}

func TestARefreshingPanelSavesAndSharesLittle(t *testing.T) {
	const refreshes = 60
	a, b, db := pair(t)
	a.offset = -time.Hour
	logged := func() (bytes int) {
		exchange(a)
		require.NoError(t, db.Connect(t).QueryRow(t.Context(), "SELECT sum(length(events)) FROM xaxa.log").Scan(&bytes))
		return bytes
	}
	refresh := func() {
		a.offset += 5 * time.Second
		now := a.world.now()
		require.NoError(t, a.Learn(alice, anyone, Result{Lessons: []template.Lesson{histogram(now.Add(-24*time.Hour), now)}}))
	}
	saved := func() int {
		a.saveBySize()
		return len(a.records()[a.entryOf(alice, rowsOf("events").Source, timeline).key])
	}
	refresh()
	wholeLesson, wholeModel := logged(), saved()
	for range refreshes {
		refresh()
	}
	require.Less(t, logged(), 3*wholeLesson, "one refresh may renew all cells")
	require.Less(t, saved(), 3*wholeModel)
	exchange(b)
	for _, r := range []*rig{b, a.afterCrash()} {
		r.countsSeconds(a.world.now().Add(-23*time.Hour), 22*time.Hour)
		r.countsSeconds(a.world.now().Add(-4*time.Minute), 3*time.Minute)
	}
}

func TestARefreshingPieSharesWhatMovesOrChanges(t *testing.T) {
	const day = 86400
	a, b, _ := pair(t)
	a.offset = -time.Hour
	refresh := func(radius, value float64) {
		a.offset += 5 * time.Second
		l := groupLesson(rowsOf("a").Source, group("kind", "theft"))
		l.Axes, l.Observations[0].Values.Numbers = timeline, []float64{value}
		l.Observations[0].Region = template.Region{
			Shape: template.Shape{Metric: template.Range}, Center: []float64{float64(a.world.now().Unix()) - radius}, Radius: radius,
		}
		require.NoError(t, a.Learn(alice, anyone, Result{Lessons: []template.Lesson{l}}))
	}
	shared := func() int {
		exchange(a, b)
		return b.List(alice)[0].Observations
	}
	for range 10 {
		refresh(day, 1000)
		refresh(7*day, 7000)
	}
	require.Equal(t, 2, shared())
	require.Equal(t, 20, a.List(alice)[0].Observations)
	refresh(day, 1100)
	require.Equal(t, 3, shared())
	a.offset += repeatFor
	refresh(day, 1100)
	require.Equal(t, 4, shared())
}

func TestALargeResultIsSavedAndShared(t *testing.T) {
	a, b, _ := pair(t)
	from := time.Now().Add(-30_000 * time.Minute)
	for _, length := range []time.Duration{10 * time.Minute, 20_000 * time.Minute} {
		require.NoError(t, a.Learn(alice, anyone, Result{Lessons: []template.Lesson{histogram(from, from.Add(length))}}))
		a.save()
	}
	a = a.afterCrash()
	exchange(a, b)
	for _, r := range []*rig{a, b} {
		r.countsSeconds(from.Add(100*time.Hour), 100*time.Hour)
	}
}
