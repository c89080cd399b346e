package explain_test

import (
	"bytes"
	"encoding/json"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/xaxa-sql/xaxa/explain"
)

var update = flag.Bool("update", false, "rewrite the golden files")

func golden(t *testing.T, name, got string) {
	t.Helper()
	path := filepath.Join("testdata", name)
	if *update {
		require.NoError(t, os.WriteFile(path, []byte(got+"\n"), 0o600))
	}
	want, err := os.ReadFile(path)
	require.NoError(t, err)
	assert.Equal(t, string(want), got+"\n", "go test ./explain -update rewrites %s", path)
}

func text(e *explain.Explanation) string { return strings.Join(e.Text(), "\n") }

var longNumber = regexp.MustCompile(`\d+\.\d{9,}(e[-+]\d+)?`)

// portable drops the last digits of long numbers, which differ between processors.
func portable(s string) string {
	return longNumber.ReplaceAllStringFunc(s, func(number string) string {
		x, _ := strconv.ParseFloat(number, 64)
		return strconv.FormatFloat(x, 'g', 9, 64)
	})
}

func TestGoldenText(t *testing.T) {
	for name, build := range cases {
		golden(t, name+".txt", text(build()))
	}
	golden(t, "ascii.txt", text(inASCII(crimes()))+"\n\n"+text(inASCII(delays())))
}

func TestGoldenTable(t *testing.T) {
	var lines []string
	for _, e := range []*explain.Explanation{crimes(), analyzed(), doubtful()} {
		for _, row := range e.Table() {
			lines = append(lines, portable(fmt.Sprintf("%+v", row)))
		}
	}
	golden(t, "table.txt", strings.Join(lines, "\n"))
}

func TestGoldenJSON(t *testing.T) {
	for _, name := range []string{"crimes", "first-day", "doubtful"} {
		data, err := cases[name]().JSON()
		require.NoError(t, err)
		var indented bytes.Buffer
		require.NoError(t, json.Indent(&indented, data, "", " "))
		golden(t, name+".json", portable(indented.String()))
	}
}

func TestGoldenSVG(t *testing.T) {
	for _, name := range []string{"crimes", "delays", "analyzed"} {
		picture, err := cases[name]().SVG()
		require.NoError(t, err)
		golden(t, name+".svg", picture)
	}
}

func TestGoldenHTML(t *testing.T) {
	page, err := crimes().HTML()
	require.NoError(t, err)
	script, err := os.ReadFile("assets/page.js")
	require.NoError(t, err)
	require.Contains(t, page, string(script))
	golden(t, "crimes.html", portable(strings.Replace(page, string(script), "/* assets/page.js */", 1)))
}
