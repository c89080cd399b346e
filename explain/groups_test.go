package explain_test

import (
	"encoding/json"
	"math"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/xaxa-sql/xaxa/explain"
	"github.com/xaxa-sql/xaxa/learner"
)

func member(kind learner.Kind, c learner.Curve, value string) explain.Aggregate {
	return explain.Aggregate{
		Name: string(kind), Label: string(kind) + "(v)", Kind: kind, Curve: c, Group: explain.Group{{Name: "kind", Value: value}},
	}
}

func grouped(aggregates ...explain.Aggregate) *explain.Explanation {
	e := crimes()
	e.Aggregates, e.Target = aggregates, nil
	return e
}

// rising is a group whose count reaches a value at the query's radius, to within 5%.
func rising(name string, value float64) explain.Aggregate {
	return member(learner.Count, curve(relative(0.05), 0, 0, 1000, value/4, 2000, value), name)
}

// byKind has twelve groups, out of order. Battery leads near the center.
func byKind() *explain.Explanation {
	e := grouped(
		member(learner.Count, curve(relative(1.0/32), 0, 0, 500, 1500, 1000, 3100, 2000, 4400), "battery"),
		member(learner.Count, curve(relative(1.0/32), 0, 0, 500, 400, 1000, 2000, 2000, 7200), "theft"),
		member(learner.Count, guessed(curve(relative(1.0/4), 0, 0, 1000, 300, 2000, 1500), 1), "motor vehicle theft"))
	for i, name := range []string{"assault", "burglary", "", "robbery", "fraud", "arson", "stalking", "gambling", "other"} {
		e.Aggregates = append(e.Aggregates, rising(name, 2400/float64(i+1)))
	}
	e.Aggregates[5].Group[0].Null = true
	return e
}

// averagesByKind is ANALYZE of an average, with one group that is new and one that has no rows.
func averagesByKind() *explain.Explanation {
	nan := math.NaN()
	e := grouped(
		member(learner.Avg, curve(absolute(0.5), 0, 12, 1000, 14, 2000, 13), "theft"),
		member(learner.Avg, learner.Curve{}, hostile),
		member(learner.Avg, learner.Curve{}, strings.Repeat("犯罪", 30)))
	e.Radii = []float64{500, 1000, 1500, 2000}
	for i, actual := range [][]float64{{13.1, 14.2, 13.4, 12.9}, {nan, 9.5, 15, 17.25}, {nan, nan, nan, nan}} {
		e.Aggregates[i].Actual = actual
	}
	return e
}

func TestGoldenGroups(t *testing.T) {
	golden(t, "groups.txt", text(byKind())+"\n\n"+text(inASCII(averagesByKind())))
	picture, err := byKind().SVG()
	require.NoError(t, err)
	golden(t, "groups.svg", picture)
}

// groupsOf returns each JSON entry's name and group.
func groupsOf(t *testing.T, e *explain.Explanation) (groups []string) {
	t.Helper()
	data, err := e.JSON()
	require.NoError(t, err)
	var decoded struct {
		Aggregates []struct {
			Name  string
			Group json.RawMessage
		}
	}
	require.NoError(t, json.Unmarshal(data, &decoded))
	for _, a := range decoded.Aggregates {
		groups = append(groups, a.Name+string(a.Group))
	}
	return groups
}

func TestGroupsComeColumnByColumnAndLargestFirst(t *testing.T) {
	average := func(name string, value float64) explain.Aggregate {
		return member(learner.Avg, curve(absolute(1), 0, value, 2000, value), name)
	}
	e := grouped(member(learner.Count, learner.Curve{}, "new"), rising("a", 10), average("a", 5), rising("b", 20), average("b", -3))
	e.Aggregates[3].Group[0].Null = true
	assert.Equal(t, []string{`count{"kind":null}`, `count{"kind":"a"}`, `count{"kind":"new"}`, `avg{"kind":"a"}`, `avg{"kind":"b"}`}, groupsOf(t, e))
	var cells []explain.GroupCell
	for _, row := range e.Table() {
		cells = append(cells, row.Group)
	}
	a, b := explain.GroupCell{Text: "a", Valid: true}, explain.GroupCell{Text: "b", Valid: true}
	assert.Equal(t, []explain.GroupCell{{}, {}, a, a, a, b}, cells)
	assert.Len(t, groupsOf(t, byKind()), 12, "JSON has the groups that the pictures leave out")
}

func TestAKeyIsANumberOrABooleanOnlyIfAllItsValuesAre(t *testing.T) {
	for values, want := range map[[2]string][2]string{
		{"7", "-1.50"}: {`7`, `-1.50`}, {"t", "f"}: {`true`, `false`}, {"f", "m"}: {`"f"`, `"m"`},
		{"60601", "00501"}: {`"60601"`, `"00501"`}, {"1", "NaN"}: {`"1"`, `"NaN"`},
	} {
		e := grouped(rising(values[0], 2), rising(values[1], 1))
		assert.Equal(t, []string{`count{"kind":` + want[0] + `}`, `count{"kind":` + want[1] + `}`}, groupsOf(t, e))
	}
	e := grouped(rising("7", 1))
	e.Aggregates[0].Group = append(e.Aggregates[0].Group, explain.GroupKey{Name: "kind", Value: "7", Text: true})
	assert.Equal(t, []string{`count{"kind":7,"kind_2":"7"}`}, groupsOf(t, e))
}

func TestRanksAreClaimedOnlyWhereIntervalsSupportThem(t *testing.T) {
	guess, stale := rising("a", 900), rising("a", 900)
	guess.Curve, stale.Curve.Stale = guessed(guess.Curve, 0, 1), true
	for i, c := range []struct {
		groups []explain.Aggregate
		want   string
	}{
		{[]explain.Aggregate{rising("a", 900), rising("b", 500), rising("c", 100)}, "Highest: a, then b, then c."},
		{[]explain.Aggregate{rising("a", 900), rising("b", 500), rising("c", 490)}, "Highest: a."},
		{[]explain.Aggregate{rising("a", 900), rising("b", 890)}, "No group is clearly highest: the intervals of a and b overlap."},
		{[]explain.Aggregate{rising("a", 900), rising("b", 5), member(learner.Count, learner.Curve{}, "c")}, "Highest of the groups that are known well enough: a, then b."},
		{[]explain.Aggregate{rising("f", 900), rising("t", 500)}, "Highest: kind = false, then kind = true."},
		{[]explain.Aggregate{guess, rising("b", 5)}, ""},
		{[]explain.Aggregate{stale, rising("b", 5)}, ""},
	} {
		claims := ""
		for _, line := range grouped(c.groups...).Text() {
			if strings.Contains(line, "ighest") {
				claims += line
			}
		}
		assert.Equal(t, c.want, claims, i)
	}
}

func TestOnlyAmountsThatAddUpHaveShares(t *testing.T) {
	for name, change := range map[string]func(*explain.Aggregate){
		"distinct": func(a *explain.Aggregate) { a.Distinct = true },
		"average":  func(a *explain.Aggregate) { a.Kind = learner.Avg },
		"negative": func(a *explain.Aggregate) { a.Kind, a.Curve = learner.Sum, curve(absolute(1), 0, 0, 2000, -5) },
	} {
		e := grouped(rising("a", 300), rising("b", 100))
		require.Contains(t, text(e), "75%")
		change(&e.Aggregates[0])
		change(&e.Aggregates[1])
		assert.NotContains(t, text(e), "share", name)
		assert.NotContains(t, text(e), "together", name)
	}
}

func TestGroupsThatAreLeftOutAreCounted(t *testing.T) {
	e := byKind()
	e.MoreGroups = 1000
	page, err := e.HTML()
	require.NoError(t, err)
	picture, err := e.SVG()
	require.NoError(t, err)
	for _, out := range []string{text(e), page, picture} {
		assert.Contains(t, out, "1,012 groups, 10 shown")
		assert.Contains(t, out, "1,002 more groups")
	}
}
