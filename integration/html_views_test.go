package integration

import (
	"fmt"
	"math"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/xaxa-sql/xaxa/explain"
	"github.com/xaxa-sql/xaxa/learner"
)

// straightCount is a count that grows evenly to a value at radius 2, to within 10 there.
func straightCount(value float64) explain.Aggregate {
	return explain.Aggregate{Name: "count", Kind: learner.Count, Curve: learner.Curve{
		Segments: []learner.Segment{{To: 2, Slope: value / 2, LowTo: value - 10, HighTo: value + 10}},
	}}
}

// TestPageScriptsInChromium drives the scripts that only some pages have.
func TestPageScriptsInChromium(t *testing.T) {
	tab := newBrowserTab(t)
	open := func(t *testing.T, e *explain.Explanation) {
		t.Helper()
		page, err := e.HTML()
		require.NoError(t, err)
		tab.open(t, page)
	}
	read := func(t *testing.T, selector string) string {
		t.Helper()
		return evaluateIn[string](t, tab, fmt.Sprintf(`document.querySelector(%q).value`, selector))
	}
	oneEnd := explain.Explanation{Metric: "range", Center: []float64{10}, Radius: 2, Unbounded: [2]bool{false, true}}

	t.Run("the slider names a range's one end", func(t *testing.T) {
		e := oneEnd
		e.Aggregates = []explain.Aggregate{straightCount(100)}
		open(t, &e)
		moveSlider(t, tab, 0, 0.5)
		assert.Equal(t, "at least 9.50", read(t, ".bound"))
	})

	t.Run("the slider reads every group", func(t *testing.T) {
		e := oneEnd
		e.Aggregates = []explain.Aggregate{straightCount(100), straightCount(600)}
		e.Aggregates[0].Group = explain.Group{{Name: "kind", Value: `</script><img src="x">`}}
		e.Aggregates[1].Group = explain.Group{{Name: "kind", Value: "theft"}}
		open(t, &e)
		moveSlider(t, tab, 0, 1)
		assert.Equal(t, "at least 9.00\nA theft: estimate 300, 90% interval 295 to 305\n"+
			`B </script><img src="x">: estimate 50, 90% interval 45 to 55`, read(t, ".groups"))
	})

	t.Run("moving the center redraws the curve", func(t *testing.T) {
		area := []explain.Window{{From: 0, To: 20}, {From: 0, To: 20}}
		narrow := explain.Raster{Radius: 1, Area: area, Columns: 2, Rows: 2, Values: []float64{1, 2, math.NaN(), 4}}
		wide := narrow
		wide.Radius, wide.Values = 2, []float64{100, 200, math.NaN(), 400}
		count := straightCount(100)
		count.Search = &explain.Search{Raster: &wide, Layers: []explain.Raster{narrow, wide}, Places: []explain.Place{
			{Center: []float64{18, 18}, Estimate: 500, Low: 490, High: 510, Curve: straightCount(500).Curve},
		}}
		open(t, &explain.Explanation{Metric: "l2", Center: []float64{2, 2}, Radius: 2, Axes: []string{"x", "y"}, Aggregates: []explain.Aggregate{count}})
		line := func() string {
			return evaluateIn[string](t, tab, `document.querySelector(".chart .line").getAttribute("d")`)
		}
		assert.Equal(t, "1: (18, 18)\nestimate 500, 90% interval 490 to 510", read(t, "output"))
		atPlace := line()

		evaluateIn[bool](t, tab, `{
			const map = document.querySelector(".places"), plot = map.querySelector("rect.axis").getBoundingClientRect();
			map.focus();
			map.dispatchEvent(new PointerEvent("pointerdown", {buttons: 1, clientX: plot.left + 0.7 * plot.width, clientY: plot.top + 0.7 * plot.height}));
		}`)
		assert.Equal(t, "x 15, y 5\nroughly 200 at radius 2, no interval", read(t, "output"))
		assert.NotEmpty(t, line())
		assert.NotEqual(t, atPlace, line())

		tab.do(t, chromedp.KeyEvent(kb.ArrowUp), chromedp.KeyEvent(kb.ArrowLeft))
		assert.Equal(t, "x 5, y 15\nno estimate at radius 2", read(t, "output"))
		assert.Empty(t, line())

		assert.True(t, evaluateIn[bool](t, tab, `document.querySelector("button[value='0']").dispatchEvent(new Event("click"))`))
		assert.Equal(t, "This query: (2, 2)\nestimate 100, 90% interval 90 to 110", read(t, "output"))
	})
}
