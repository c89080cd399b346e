package explain

import (
	"embed"
	"fmt"
	"html/template"
	"slices"
	"strings"
	"sync"
)

//go:embed assets
var assets embed.FS

// templates escape whatever they are given by its context, so users' text stays text.
var templates = sync.OnceValues(func() (*template.Template, error) {
	return template.ParseFS(assets, "assets/*.tmpl")
})

// render fills a template. The result is ASCII, so it reads the same in whichever encoding the
// client saves it.
func render[T picture | page](name string, data T) (string, error) {
	t, err := templates()
	if err != nil {
		return "", fmt.Errorf("loading the templates: %w", err)
	}
	var b strings.Builder
	if err := t.ExecuteTemplate(&b, name, data); err != nil {
		return "", fmt.Errorf("drawing the explanation: %w", err)
	}
	return escapeBeyondASCII(strings.TrimSpace(b.String()), func(r rune) string { return fmt.Sprintf("&#%d;", r) }), nil
}

// picture is the whole of FORMAT SVG: one panel under another.
type picture struct {
	Width, Height pixel
	Title         string
	Panels        []panel
}

// panel is one aggregate's part of a picture.
type panel struct {
	Lines   []mark
	FigureY pixel
	figure
}

// SVG is FORMAT SVG: a picture that needs no other file, and follows the viewer's light or dark theme.
func (e *Explanation) SVG() (string, error) {
	p := picture{Width: chartWidth, Height: 12}
	if len(e.Center) == 2 || e.Grouped() || len(e.Aggregates) > 0 && e.Aggregates[0].Search != nil {
		p.Width += ringMapWidth
	}
	// SVG does not wrap text, so lines are cut for a wide font's average character.
	const margin, titleLetter, proseLetter = 20, 10.3, 7.6 // pixels
	titleWidth, proseWidth := int((p.Width-2*margin)/titleLetter), int((p.Width-2*margin)/proseLetter)
	s := e.style(false)
	for i, v := range s.views() {
		if i == 0 {
			p.Title = title(v)
		}
		panel := panel{figure: v.figure()}
		write := func(class string, lineHeight pixel, lines []string) {
			for _, line := range lines {
				p.Height += lineHeight
				panel.Lines = append(panel.Lines, mark{X: margin, Y: p.Height, Text: line, Class: class})
			}
		}
		write("title", 24, s.fill(v.titlePhrases(), " ", titleWidth))
		write("prose", 22, s.fill(slices.Concat(v.summary()...), " · ", proseWidth))
		write("", 19, s.wrap(v.source(), proseWidth))
		if panel.Height > 0 {
			panel.FigureY = p.Height + 14
			p.Height = panel.FigureY + panel.Height
		}
		for _, sentence := range v.sentences() {
			write("prose", 21, s.wrap(sentence, proseWidth))
		}
		for _, warning := range v.warnings() {
			write("prose warning", 21, s.wrap(warning, proseWidth))
		}
		p.Height += 20
		p.Panels = append(p.Panels, panel)
	}
	return render("picture", p)
}
