package explain_test

import (
	"encoding/json"
	"encoding/xml"
	"errors"
	"flag"
	"io"
	"math"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"unicode"
	"unicode/utf8"

	"github.com/mattn/go-runewidth"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/xaxa-sql/xaxa/explain"
	"github.com/xaxa-sql/xaxa/learner"
)

// check runs a property from a fixed seed, unless -rapid.seed gives another.
func check(t *testing.T, property func(*rapid.T)) {
	t.Helper()
	if flag.Lookup("rapid.seed").Value.String() == "0" {
		require.NoError(t, flag.Set("rapid.seed", "1"))
	}
	rapid.Check(t, property)
}

func scale(t *rapid.T, label string) float64 {
	return math.Pow10(rapid.SampledFrom([]int{0, 1, 2, 3, 5, 9, -1, -3, -7, 14, -30, 30, -150, 150}).Draw(t, label))
}

func anyAggregate(t *rapid.T, names *rapid.Generator[string], extent float64, radii []float64) explain.Aggregate {
	a := explain.Aggregate{
		Name: names.Draw(t, "name"), Label: names.Draw(t, "label"),
		Kind: rapid.SampledFrom([]learner.Kind{learner.Count, learner.Sum, learner.Avg, learner.Max}).Draw(t, "kind"),
	}
	size, n, value := scale(t, "size"), rapid.IntRange(0, 30).Draw(t, "segments"), 0.0
	var pairs []float64
	for i := 0; i <= n && n > 0; i++ {
		step := float64(rapid.IntRange(-9, 9).Draw(t, "step")) * size
		if a.Kind == learner.Count {
			step = math.Abs(step)
		}
		value += step
		pairs = append(pairs, extent*math.Pow(float64(i)/float64(n), 2), value)
	}
	a.Curve = curve(relative(rapid.SampledFrom([]float64{0, 0.01, 0.9}).Draw(t, "margin")), pairs...)
	a.Curve.Stale = rapid.IntRange(0, 5).Draw(t, "stale") == 5
	if p := a.Curve.At(extent); n > 0 && rapid.Bool().Draw(t, "cells") {
		slack := size * rapid.SampledFrom([]float64{0, 1.5, math.Inf(1)}).Draw(t, "slack")
		a.Curve.FromCells, a.Curve.Surveyed, a.Curve.Assumption = true, now, names.Draw(t, "assumption")
		a.Curve.Proofs = []learner.Proof{{Radius: extent, AtLeast: p.Estimate - slack, AtMost: p.Estimate + slack}}
	}
	for i := range a.Curve.Segments {
		a.Curve.Segments[i].Extrapolated = rapid.IntRange(0, 5).Draw(t, "extrapolated") == 5
	}
	if len(radii) > 0 && rapid.Bool().Draw(t, "analyze") {
		a.Fitted = rapid.Bool().Draw(t, "fitted")
		for range radii {
			a.Actual = append(a.Actual, size*rapid.SampledFrom([]float64{1, 2, 7.5, 0, math.NaN(), math.Inf(1)}).Draw(t, "actual"))
		}
	}
	return a
}

func anySearch(t *rapid.T, e *explain.Explanation) *explain.Search {
	size, width := scale(t, "peak"), scale(t, "width")
	value := rapid.SampledFrom([]float64{size, 0, 3 * size, -size, math.NaN(), math.Inf(1)})
	raster := explain.Raster{Columns: rapid.IntRange(1, 5).Draw(t, "columns"), Rows: min(len(e.Center), 2), Radius: e.Radius}
	for _, x := range e.Center[:raster.Rows] {
		raster.Area = append(raster.Area, explain.Window{From: x - width, To: x + 2*width})
	}
	raster.Values = rapid.SliceOfN(value, raster.Columns*raster.Rows, raster.Columns*raster.Rows).Draw(t, "pixels")
	raster.Sparse = rapid.SliceOfN(rapid.Bool(), 0, len(raster.Values)).Draw(t, "sparse")
	search := &explain.Search{Lowest: rapid.Bool().Draw(t, "lowest"), Raster: &raster, Layers: []explain.Raster{raster}}
	for _, x := range rapid.SliceOfN(value, 0, 12).Draw(t, "places") {
		search.Places = append(search.Places, explain.Place{Center: e.Center, Estimate: x, Low: x - size, High: x + size, Curve: e.Aggregates[0].Curve})
	}
	return search
}

func anyExplanation(t *rapid.T, names *rapid.Generator[string]) *explain.Explanation {
	extent := scale(t, "extent") * rapid.Float64Range(1, 10).Draw(t, "mantissa")
	fraction := rapid.SampledFrom([]float64{1, 0.5, 0.3, 0.77, 1e-4, 0})
	e := &explain.Explanation{
		Template: names.Draw(t, "template"), Radius: extent * fraction.Draw(t, "radius"),
		Metric: rapid.SampledFrom([]string{"l2", "l1", "linf", "lp", "range", "box", "sphere"}).Draw(t, "metric"),
		Unit:   rapid.SampledFrom([]string{"", "s", "m", "mi", "deg"}).Draw(t, "unit"), Dates: rapid.Bool().Draw(t, "dates"),
		Tables: rapid.SliceOfN(names, 0, 6).Draw(t, "tables"), Zone: zone("Australia/Lord_Howe"), PerRadian: 6371, Now: now, Newest: now,
	}
	dims := map[string]int{"range": 1, "sphere": 2}[e.Metric]
	if dims == 0 {
		dims = rapid.SampledFrom([]int{2, 1, 3, 1536}).Draw(t, "dimensions")
	}
	position, axis := scale(t, "center"), names.Draw(t, "axis")
	for range dims {
		e.Center, e.Axes = append(e.Center, -position), append(e.Axes, axis)
		if e.Metric == "box" {
			e.Aspect = append(e.Aspect, 0.5)
		}
	}
	for _, f := range rapid.SliceOfN(fraction, 0, 8).Draw(t, "radii") {
		e.Radii = append(e.Radii, extent*f)
	}
	if rapid.Bool().Draw(t, "has target") {
		e.Target = new(scale(t, "target"))
	}
	e.Power = rapid.SampledFrom([]float64{1.5, 3, 1e6}).Draw(t, "power")
	if dims == 1 {
		e.Unbounded = rapid.SampledFrom([][2]bool{{}, {true, false}, {false, true}}).Draw(t, "unbounded")
	} else if rapid.Bool().Draw(t, "has window") {
		e.Held = &explain.Region{Metric: "range", Unit: "s", Center: []float64{position}, Radius: extent, Axes: []string{axis}}
	}
	groups := rapid.SampledFrom([]int{0, 0, 1, 3, 12}).Draw(t, "groups")
	for range rapid.IntRange(1, 2).Draw(t, "aggregates") {
		a := anyAggregate(t, names, extent, e.Radii)
		if groups == 0 {
			e.Aggregates = append(e.Aggregates, a)
		}
		for i := range groups {
			b := anyAggregate(t, names, extent, e.Radii)
			b.Name, b.Label, b.Kind = a.Name, a.Label, a.Kind
			b.Group = explain.Group{{Name: axis, Value: names.Draw(t, "group")}, {Name: "n", Value: strconv.Itoa(i), Null: i == 1}}
			e.Aggregates = append(e.Aggregates, b)
		}
	}
	if rapid.IntRange(0, 2).Draw(t, "search") == 2 {
		for i := range e.Aggregates {
			e.Aggregates[i].Search = anySearch(t, e)
		}
	}
	e.Nearby = []learner.Neighbor{{Observation: learner.Observation{Center: e.Center, Radius: extent / 2, Values: []float64{1, math.NaN()}}}}
	return e
}

var anyName = rapid.OneOf(rapid.String(), rapid.SampledFrom([]string{hostile, strings.Repeat("犯", 200), strings.Repeat("👩‍👩‍👧 ", 30), "\x7f\u0085"}))

// xmlText returns a document's elements and its text, or an error unless it is well-formed.
func xmlText(document string) (elements []string, text string, err error) {
	decoder := xml.NewDecoder(strings.NewReader(document))
	for {
		token, err := decoder.Token()
		if errors.Is(err, io.EOF) {
			return elements, text, nil
		} else if err != nil {
			return nil, "", err
		}
		switch token := token.(type) {
		case xml.StartElement:
			elements = append(elements, token.Name.Local)
		case xml.CharData:
			text += string(token)
		}
	}
}

func TestTextFitsPsqlAndSteersNoTerminal(t *testing.T) {
	check(t, func(t *rapid.T) {
		for _, line := range anyExplanation(t, anyName).Text() {
			require.LessOrEqual(t, runewidth.StringWidth(line), 78, line)
			require.True(t, utf8.ValidString(line), line)
			require.False(t, strings.ContainsFunc(line, unicode.IsControl), line)
			require.NotContains(t, line, "\u202e")
		}
	})
}

func TestEveryFormatIsWellFormed(t *testing.T) {
	check(t, func(t *rapid.T) {
		e := anyExplanation(t, anyName)
		data, err := e.JSON()
		require.NoError(t, err)
		require.False(t, strings.ContainsFunc(string(data), unicode.IsControl))
		var decoded struct{ Template string }
		require.NoError(t, json.Unmarshal(data, &decoded))
		require.Equal(t, strings.ToValidUTF8(e.Template, "\ufffd"), decoded.Template)

		picture, err := e.SVG()
		require.NoError(t, err)
		elements, _, err := xmlText(picture)
		require.NoError(t, err)
		require.NotContains(t, elements, "script")

		page, err := e.HTML()
		require.NoError(t, err)
		require.Equal(t, 1, strings.Count(page, "<script"))
	})
}

var clippedNumber = regexp.MustCompile(`^.{74}\d\.\.\.$`)

func TestASCIIAddsOnlyASCIIAndLosesNoNumber(t *testing.T) {
	check(t, func(t *rapid.T) {
		e := inASCII(anyExplanation(t, rapid.Just("name")))
		for _, out := range documents(t, e) {
			require.False(t, strings.ContainsFunc(out, func(r rune) bool { return r > unicode.MaxASCII }), out)
			for _, fault := range []string{"NaN", "Inf", "%!", "ZgotmplZ"} {
				require.NotContains(t, out, fault)
			}
		}
		for _, line := range e.Text() {
			require.NotRegexp(t, clippedNumber, line, "a table was clipped")
		}
	})
}

func TestRingsAndRowsAddUpToTheCurve(t *testing.T) {
	check(t, func(t *rapid.T) {
		e := anyExplanation(t, rapid.Just("name"))
		e.Aggregates = e.Aggregates[:1]
		e.Aggregates[0].Actual = nil
		c := e.Aggregates[0].Curve
		reached := 0.0
		for _, row := range e.Table() {
			require.InDelta(t, reached, row.RadiusFrom, 0)
			require.InDelta(t, c.At(row.RadiusTo).Estimate, row.ValueTo, 0)
			reached = row.RadiusTo
		}
		rings := first(t, e).Rings
		if len(rings) == 0 {
			return
		}
		from, total, size := 0.0, 0.0, 0.0
		for _, ring := range rings {
			require.InDelta(t, from, ring.From, 0)
			from, total, size = ring.To, total+ring.Value, max(size, math.Abs(ring.Value))
		}
		require.InEpsilon(t, reached, from, 1e-8)
		require.InDelta(t, c.At(reached).Estimate, total, size*1e-8)
	})
}

func TestSVGShowsHostileNamesAsText(t *testing.T) {
	picture, err := awkward().SVG()
	require.NoError(t, err)
	_, shown, err := xmlText(picture)
	require.NoError(t, err)
	assert.Contains(t, shown, `</script><script>window.hacked=1</script>"'&]]>\x1b[2J\n`)
	assert.Contains(t, shown, "犯罪")
}
