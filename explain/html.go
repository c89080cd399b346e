package explain

import (
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"html/template"
	"slices"
	"strings"
	"time"
)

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
	figure
	Explorer       *explorer
	Grids          []grid
	RadiusTitle    string
	Radius, Extent float64
	Slider         string // sliderData, as JSON
	// Script names a file of assets that the section needs after page.js, and Data is its input, as JSON.
	Script, Data string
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
	p := page{Template: visible(e.Template)}
	scripts := []string{"page.js"}
	s := e.style(false)
	for i, v := range s.views() {
		part := section{
			Title: title(v), Answer: strings.Join(slices.Concat(v.summary()...), " · "), Source: v.source(),
			Sentences: v.sentences(), Warnings: v.warnings(), figure: v.figure(), Grids: v.grids(),
			RadiusTitle: s.radiusTitle(), Radius: e.Radius, Extent: s.extent,
		}
		if err := v.interact(&part); err != nil {
			return "", fmt.Errorf("writing the page's data: %w", err)
		}
		if i == 0 {
			p.Title = part.Title
		}
		if part.Script != "" && !slices.Contains(scripts, part.Script) {
			scripts = append(scripts, part.Script)
		}
		p.Sections = append(p.Sections, part)
	}
	if err := p.join(scripts); err != nil {
		return "", err
	}
	return render("page", p)
}

// join gives the page its one script, made of some files of assets.
func (p *page) join(names []string) error {
	var script []byte
	for _, name := range names {
		text, err := assets.ReadFile("assets/" + name)
		if err != nil {
			return fmt.Errorf("loading the page's script: %w", err)
		}
		script = append(script, text...)
	}
	hash := sha256.Sum256(script)
	p.Script = template.JS(script) //nolint:gosec // The files are constants.
	p.ScriptHash = base64.StdEncoding.EncodeToString(hash[:])
	return nil
}

// asJSON writes the input of a script.
func asJSON[T sliderData | boundData | groupsData | placesData](data T) (string, error) {
	text, err := json.Marshal(data)
	return string(text), err //nolint:wrapcheck // HTML wraps it.
}

// boundData is what bound.js needs to name the one end of a range.
type boundData struct {
	Window *sliderWindow `json:"window"`
	Words  string        `json:"words"`
	Back   bool          `json:"back"`
}

func (r *reading) interact(s *section) (err error) {
	if s.Chart == nil {
		return nil
	}
	if s.Slider, err = asJSON(r.sliderData(s.Chart)); err != nil || !r.e.hasOneEnd() {
		return err
	}
	s.Script = "bound.js"
	s.Data, err = asJSON(boundData{r.sliderWindow(), r.endWords(), r.e.reachesBack()})
	return err
}

func (r *reading) sliderData(c *chart) sliderData {
	data := sliderData{
		Segments: jsonSegments(r.drawn()), Measured: r.measured && !r.predicted(),
		Decimals: r.decimals, Digits: r.digits, UnitSize: number(r.unit.size),
		Plot:   [4]number{number(c.Plot.X), number(c.Plot.Y), number(c.Plot.Width), number(c.Plot.Height)},
		Domain: [3]number{number(c.Extent), number(c.Low), number(c.High)},
	}
	if !r.e.hasOneEnd() {
		data.Window = r.sliderWindow()
	}
	return data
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
