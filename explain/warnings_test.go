package explain_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/xaxa-sql/xaxa/explain"
)

// documents returns an explanation in every format that has sentences.
func documents(t rapid.TB, e *explain.Explanation) map[string]string {
	t.Helper()
	data, err := e.JSON()
	require.NoError(t, err)
	picture, err := e.SVG()
	require.NoError(t, err)
	page, err := e.HTML()
	require.NoError(t, err)
	return map[string]string{"text": text(e), "json": string(data), "svg": picture, "html": page}
}

func TestCautionsStandInEveryFormatAsText(t *testing.T) {
	for name, build := range cases {
		e := build()
		e.Cautions = []string{"The unit is a guess.", "<b>\x1b[2J"}
		for format, document := range documents(t, e) {
			assert.Contains(t, document, "The unit is a guess.", name, format)
			assert.NotContains(t, document, "\x1b", name, format)
			assert.False(t, strings.HasPrefix(document, "<") && strings.Contains(document, "<b>\\x1b"), name, format)
		}
	}
}

func TestARescaledCurveSaysSo(t *testing.T) {
	for factor, want := range map[float64]string{
		1.25: "up by as much as 25%", 8.64: "up as much as 8.6 times", 0.6: "down by as much as 40%", 1.001: "up by less than 1%",
	} {
		for _, e := range []*explain.Explanation{crimes(), analyzed()} {
			e.Aggregates[0].Curve.Rescaled = factor
			assert.Contains(t, strings.Join(first(t, e).Warnings, " "), want)
			assert.Contains(t, strings.Join(e.TableWarnings(), " "), want)
			shown := documents(t, e)
			for format, document := range shown {
				assert.Contains(t, document, "Rescaled: ", format)
			}
			assert.Contains(t, shown["json"], `"rescaled":`)
		}
	}
	assert.NotContains(t, strings.ToLower(documents(t, crimes())["json"]), "rescaled")
}
