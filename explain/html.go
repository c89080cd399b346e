package explain

import (
	"crypto/sha256"
	_ "embed" // for the page's script
	"encoding/base64"
	"encoding/json"
	"fmt"
	"html/template"
	"strings"
	"time"
)

//go:embed assets/page.js
var script string

// page is the whole of FORMAT HTML.
type page struct {
	Title, Template string
	Script          template.JS
	ScriptHash      string // lets the page's policy allow this script and no other
	Sections        []section
}

// section is one aggregate's part of the page.
type section struct {
	Title, Answer, Source string
	Sentences, Warnings   []string
	Chart                 *chart
	RingMap               *ringMap
	Grids                 []grid
	RadiusTitle           string
	Radius, Extent        float64
	Slider                string // sliderData, as JSON
}

// sliderData is what page.js needs to read a curve. It holds none of the user's text.
type sliderData struct {
	Segments []jsonSegment `json:"segments"`
	Measured bool          `json:"measured"` // the segments join actual values, and have no interval
	Decimals int           `json:"decimals"`
	Digits   int           `json:"digits"`
	UnitSize number        `json:"unitSize"`
	Plot     [4]number     `json:"plot"`   // x, y, width, height
	Domain   [3]number     `json:"domain"` // the extent, and the values at the bottom and the top
	Window   *sliderWindow `json:"window"`
}

// sliderWindow turns a radius into a window, as style.window does.
type sliderWindow struct {
	Center     number     `json:"center"`
	Decimals   int        `json:"decimals"`
	Offsets    [][2]int64 `json:"offsets"`    // a calendar's: from each epoch second on, the zone's seconds east of UTC
	Resolution int64      `json:"resolution"` // in milliseconds
	DateSlack  number     `json:"dateSlack"`  // not zero if the bounds are whole dates
	EndSlack   number     `json:"endSlack"`
}

// HTML is FORMAT HTML: one page that fetches nothing, with a slider that reads the curve.
func (e *Explanation) HTML() (string, error) {
	hash := sha256.Sum256([]byte(script))
	p := page{
		Template:   visible(e.Template),
		Script:     template.JS(script), //nolint:gosec // The script is a constant.
		ScriptHash: base64.StdEncoding.EncodeToString(hash[:]),
	}
	for i, r := range e.style(false).read() {
		s, err := r.section()
		if err != nil {
			return "", err
		}
		if i == 0 {
			p.Title = s.Title
		}
		p.Sections = append(p.Sections, s)
	}
	return render("page", p)
}

func (r *reading) section() (section, error) {
	s := section{
		Title: r.title(), Answer: strings.Join(append(r.answer(), r.minAndMax()...), " · "), Source: r.source(),
		Sentences: r.sentences(), Warnings: r.warnings(), Chart: r.chart(), RingMap: r.ringMap(), Grids: r.grids(),
		RadiusTitle: r.radiusTitle(), Radius: r.e.Radius, Extent: r.extent,
	}
	c := s.Chart
	if c == nil {
		return s, nil
	}
	data, err := json.Marshal(sliderData{
		Segments: jsonSegments(r.drawn()), Measured: c.Band == "",
		Decimals: r.decimals, Digits: r.digits, UnitSize: number(r.unit.size),
		Plot:   [4]number{number(c.Plot.X), number(c.Plot.Y), number(c.Plot.Width), number(c.Plot.Height)},
		Domain: [3]number{number(c.Extent), number(c.Low), number(c.High)},
		Window: r.sliderWindow(),
	})
	if err != nil {
		return s, fmt.Errorf("writing the page's curve: %w", err)
	}
	s.Slider = string(data)
	return s, nil
}

func (s *style) sliderWindow() *sliderWindow {
	if !s.e.isWindow() {
		return nil
	}
	w := &sliderWindow{Center: number(s.e.Center[0]), Decimals: decimalsFor(s.extent, windowDigits), Resolution: s.timeResolution().Milliseconds()}
	if !s.onCalendar() {
		return w
	}
	if s.dates() {
		w.DateSlack, w.EndSlack = number(s.startSlack()), number(s.endSlack())
	}
	// The page carries the zone's own changes of offset: the browser may not know the zone.
	const mostChanges = 1000
	from, to := s.windowTimes(s.extent)
	for at := from.Add(-24 * time.Hour); !at.IsZero() && at.Sub(to) < 24*time.Hour && len(w.Offsets) < mostChanges; _, at = at.ZoneBounds() {
		_, offset := at.Zone()
		w.Offsets = append(w.Offsets, [2]int64{at.Unix(), int64(offset)})
	}
	return w
}
