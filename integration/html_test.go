package integration

import (
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

var sliderText = regexp.MustCompile(`estimate (\S+), 90% interval (\S+) to (\S+)( \(extrapolated\))?$`)

// requireSliderReads checks the words under the slider against a point, to the digits that they have.
func requireSliderReads(t *testing.T, tab *browserTab, section int, want shownPoint) {
	t.Helper()
	text := evaluateIn[string](t, tab, fmt.Sprintf(`document.querySelectorAll("output")[%d].innerText`, section))
	match := sliderText.FindStringSubmatch(text)
	require.NotNil(t, match, text)
	for i, exact := range []float64{want.Estimate, want.Low, want.High} {
		digits := strings.ReplaceAll(match[i+1], ",", "")
		shown, err := strconv.ParseFloat(digits, 64)
		require.NoError(t, err, text)
		_, decimals, _ := strings.Cut(digits, ".")
		rounding := 0.5001
		if i > 0 && want.High-want.Low < math.Pow10(-len(decimals)) { // Such bounds are rounded outwards.
			rounding = 1
		}
		assert.InDelta(t, exact, shown, rounding*math.Pow10(-len(decimals)), "at radius %g: %s", want.Radius, text)
	}
	assert.Equal(t, want.Extrapolated, match[4] != "", "at radius %g: %s", want.Radius, text)
}

func moveSlider(t *testing.T, tab *browserTab, section int, radius float64) {
	t.Helper()
	require.True(t, evaluateIn[bool](t, tab, fmt.Sprintf(
		`{ const s = document.querySelectorAll(".slider")[%d]; s.value = %g; s.dispatchEvent(new Event("input")) }`, section, radius)))
}

func TestHTMLInChromium(t *testing.T) {
	db := newTown(t)
	conn := db.Connect(t)
	tab := newBrowserTab(t)
	open := func(t *testing.T, options, query string) {
		t.Helper()
		tab.open(t, db.Psql(t, "-Atc", "EXPLAIN AGGREGATE ("+options+" FORMAT HTML) "+query))
	}
	// The curve depends on the radii asked for, so the page and the JSON are asked for the same.
	const radii = "RADII (0, 0.4, 3, 7.77, 12, 19.5, 33, 40),"

	t.Run("the slider's readings match the JSON", func(t *testing.T) {
		const selected = "count(*), avg(price)"
		teachTown(t, conn, selected, "")
		query := strings.Replace(townQuery, "count(*)", selected, 1)
		open(t, radii, query)
		for section, a := range shownJSON(t, conn, radii, query).Aggregates {
			requireSliderReads(t, tab, section, a.shownPoint)
			for _, p := range a.Points {
				moveSlider(t, tab, section, p.Radius)
				requireSliderReads(t, tab, section, p)
			}
		}
	})

	t.Run("the keyboard works it", func(t *testing.T) {
		open(t, radii, townQuery)
		points := shownJSON(t, conn, radii, townQuery).Aggregates[0].Points
		tab.do(t, chromedp.KeyEvent(kb.Tab), chromedp.KeyEvent(kb.End))
		requireSliderReads(t, tab, 0, points[len(points)-1])
		tab.do(t, chromedp.KeyEvent(kb.Home), chromedp.KeyEvent(kb.ArrowRight))
		requireSliderReads(t, tab, 0, points[1]) // One step is a hundredth of the way.
		tab.do(t, chromedp.KeyEvent(kb.Tab), chromedp.KeyEvent("7.77"))
		requireSliderReads(t, tab, 0, points[3])
	})

	t.Run("a window is read in the connection's zone", func(t *testing.T) {
		const query = "SELECT count(*) FROM visits WHERE at >= '2025-06-02 09:00Z' AND at < '2025-06-02 15:00Z'"
		tab.open(t, db.Psql(t, "-Atq", "-c", "SET TimeZone = 'Asia/Kolkata'", "-c", "EXPLAIN AGGREGATE (ANALYZE, FORMAT HTML) "+query))
		moveSlider(t, tab, 0, 5400)
		assert.Regexp(t, `^2025-06-02 16:00 to 2025-06-02 19:00\n.*\b180\b`, evaluateIn[string](t, tab, `document.querySelector("output").innerText`))
	})

	t.Run("an alias and a literal that hold markup are shown as text", func(t *testing.T) {
		open(t, "ANALYZE,", townLesson(markupSelected, markupFilter, 2))
		const script = "<script>window.ran=1</script>"
		assert.Contains(t, evaluateIn[string](t, tab, `document.querySelector("h1").innerText`), script)
		assert.Contains(t, evaluateIn[string](t, tab, `document.title`), script)
		assert.Contains(t, evaluateIn[string](t, tab, `document.querySelector("pre").textContent`), markupLiteral)
		assert.Equal(t, "undefined 1 0", evaluateIn[string](t, tab, "`${window.ran} ${document.scripts.length} ${document.images.length}`"))
	})

	t.Run("it is legible in light and dark, and fits a phone", func(t *testing.T) {
		open(t, "UPTO 40,", townQuery)
		for _, scheme := range []string{"light", "dark"} {
			_, err := chromedp.Call(tab.ctx, emulation.SetEmulatedMedia,
				emulation.SetEmulatedMediaParams{Features: []*emulation.MediaFeature{{Name: "prefers-color-scheme", Value: scheme}}})
			require.NoError(t, err)
			paper := luminance(t, evaluateIn[string](t, tab, `getComputedStyle(document.body).backgroundColor`))
			assert.Equal(t, scheme == "light", paper > 0.5)
			inks := evaluateIn[[]string](t, tab, `[...document.querySelectorAll("h1, p, th, td, output, text")].map(
				e => getComputedStyle(e)[e instanceof SVGElement ? "fill" : "color"])`)
			require.NotEmpty(t, inks)
			for _, colour := range inks {
				ink := luminance(t, colour)
				assert.GreaterOrEqual(t, (max(ink, paper)+0.05)/(min(ink, paper)+0.05), 4.5, "contrast of %s in %s", colour, scheme)
			}
		}
		tab.do(t, chromedp.EmulateViewport(375, 700))
		assert.LessOrEqual(t, evaluateIn[int](t, tab, `document.documentElement.scrollWidth`), 375)
	})
}

// luminance is WCAG's relative luminance of a CSS colour.
func luminance(t *testing.T, colour string) (sum float64) {
	t.Helper()
	var rgb [3]float64
	_, err := fmt.Sscanf(colour, "rgb(%g, %g, %g)", &rgb[0], &rgb[1], &rgb[2])
	require.NoError(t, err, colour)
	for i, weight := range []float64{0.2126, 0.7152, 0.0722} {
		if c := rgb[i] / 255; c <= 0.04045 {
			sum += weight * c / 12.92
		} else {
			sum += weight * math.Pow((c+0.055)/1.055, 2.4)
		}
	}
	return sum
}
