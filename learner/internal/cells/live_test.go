package cells

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/xaxa-sql/xaxa/internal/template"
)

// liveTable has rows from two days before noon, and goes on gaining them.
type liveTable []row

func newLiveTable() liveTable {
	return traffic(seeded(20), 3000, seconds(noon)-2*day, seconds(noon)+day)
}

func (rows liveTable) asOf(now time.Time) []row { return during(rows, between(0, seconds(now))) }

// panel is the result of "the last 24 hours", with an upper bound or without.
func (rows liveTable) panel(measures []template.Measure, now time.Time, width float64, open bool) template.Cells {
	where := template.Interval{Low: seconds(now) - day, High: seconds(now)}
	if open {
		where = since(where.Low)
	}
	return groupBy(rows.asOf(now), measures, false, buckets{width: width, where: where})
}

func savedSize(t *testing.T, s *Set) int {
	data, err := s.MarshalBinary()
	require.NoError(t, err)
	return len(data)
}

func TestRefreshingPanelDoesNotGrowTheSet(t *testing.T) {
	rows, measures := newLiveTable(), only(count, countV, avg)
	for _, open := range []bool{false, true} {
		s, follower := newSet(t, times), newSet(t, times)
		var now time.Time
		var bytes, saved, passed, whole int
		for refresh := range 200 {
			now = noon.Add(time.Duration(refresh) * 19 * time.Second)
			cells := rows.panel(measures, now, 600, open)
			if news, ok := s.Novel(measures, cells, now); ok {
				require.NoError(t, follower.Add(measures, news, now))
				passed += len(news.List)
			}
			whole += len(cells.List)
			require.NoError(t, s.Add(measures, cells, now))
			if refresh == 3 {
				bytes, saved = s.Bytes(), savedSize(t, s)
			}
		}
		assert.Less(t, passed, whole/20)
		for _, set := range []*Set{s, follower} {
			assert.LessOrEqual(t, len(set.layers), 3)
			assert.Less(t, set.Bytes(), bytes*3/2)
			assert.Less(t, savedSize(t, set), saved*5/4)
			for _, m := range measures {
				in := template.Interval{Low: seconds(noon) - day, High: seconds(now)}
				e := set.At(Question{Measure: m, Region: window(in), Now: now})
				requireSound(t, e, m, aggregate(m, during(rows, in)))
				assert.False(t, e.Extrapolated())
				assert.InEpsilon(t, aggregate(m, during(rows, in)), e.Value, 1e-9, "the filling bucket is whole")
			}
		}
	}
}

func TestPanelsOfSeveralWidthsAndSlidingPhasesStayFew(t *testing.T) {
	rows, s := newLiveTable(), newSet(t, times)
	for refresh := range 120 {
		now := noon.Add(time.Duration(refresh) * 97 * time.Second)
		sliding := groupBy(rows.asOf(now), only(sum), false, buckets{origin: seconds(now), width: 900, where: between(seconds(now)-day, seconds(now))})
		require.NoError(t, s.Add(only(sum), sliding, now))
		require.NoError(t, s.Add(only(count), rows.panel(only(count), now, 300, false), now))
		require.NoError(t, s.Add(only(count), rows.panel(only(count), now, hour, true), now))
		require.LessOrEqual(t, len(s.layers), 12)
		requireExact(t, s, rows, count, between(seconds(noon)-5*hour-300, seconds(noon)-600))
	}
}

func TestRecentTimeIsNotCovered(t *testing.T) {
	rows := newLiveTable()
	answered, now := noon.Add(10*time.Minute), noon.Add(2*time.Hour)
	for _, open := range []bool{false, true} {
		s := newSet(t, times)
		require.NoError(t, s.Add(only(count), rows.panel(only(count), answered, hour, open), answered))
		recent := since(seconds(noon) - 4*hour)
		e := s.At(Question{Measure: count, Region: window(recent), Now: now})
		truth := aggregate(count, during(rows.asOf(now), recent))
		assert.InDelta(t, 250.0/360, e.Covered, 0.001)
		assert.True(t, e.Extrapolated() && e.AtMost == inf && e.Low < truth && truth < e.High, "%v: %+v", truth, e)

		answer := template.Observation{Region: window(recent), Values: template.Values{Numbers: []float64{truth}}}
		assert.False(t, s.Check(only(count), answer, now).Changed, "new rows are no change to old cells")
	}
}

func TestOpenRangeOverOldRowsIsExact(t *testing.T) {
	rows, s := fortnight(21, 3000), newSet(t, times)
	teach(t, s, rows, only(count), 0, buckets{width: hour, where: always})
	e := s.At(Question{Measure: count, Region: window(since(january + day)), Now: noon.Add(time.Minute)})
	assert.True(t, e.Exact && !e.Extrapolated(), "%+v", e)
}

func TestUnchangedResultIsNoNews(t *testing.T) {
	rows, s := fortnight(22, 3000), newSet(t, times)
	cells := groupBy(rows, only(count), false, buckets{width: hour, where: hours(0, 336)})
	require.NoError(t, s.Add(only(count), cells, noon))
	_, ok := s.Novel(only(count), cells, noon.Add(time.Minute))
	assert.False(t, ok)
	news, _ := s.Novel(only(count), cells, noon.Add(renewal))
	assert.Equal(t, cells, news)

	// A bucket that has lost all of its rows is news.
	cells.List = cells.List[1:]
	news, ok = s.Novel(only(count), cells, noon.Add(time.Minute))
	assert.True(t, ok)
	assert.Equal(t, template.Cells{Covered: []template.Interval{hours(0, 1)}}, news)
}

func TestOldCellsExpire(t *testing.T) {
	rows, s := fortnight(23, 3000), newSet(t, times)
	for i := range 3 {
		teach(t, s, rows, only(count), i, buckets{width: hour, where: hours(float64(i)*48, float64(i)*48+72)})
	}
	s.Expire(noon.Add(time.Second))
	assert.False(t, ask(s, count, hours(0, 48)).Known)
	requireExact(t, s, rows, count, hours(48, 168))
	assert.Equal(t, only(count), s.Measures())
	s.Expire(noon.Add(time.Hour))
	assert.Equal(t, Stats{}, s.Stats())
}
