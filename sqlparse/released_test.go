package sqlparse_test

import (
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/xaxa-sql/xaxa/sqlparse"
)

// releasedFile holds what the first release made of some hundreds of model-written queries. Saved
// models are found by their template's text, so it is part of state format 1. Never rewrite it:
// list a deliberate change in corrections.
const (
	releasedFile   = "testdata/released.jsonl"
	releasedDigest = "a8c0b40b9f7f3dcdd6007afc1692b5fe4ce63b22e251bb235d52e27306d7c766"
)

// reading is the outcome of recognizing a query in a time zone.
type reading struct {
	SQL        string    `json:"sql"`
	Zone       string    `json:"zone,omitempty"`
	Refusal    string    `json:"refusal,omitempty"`
	Template   string    `json:"template,omitempty"`
	Metric     string    `json:"metric,omitempty"`
	Center     []float64 `json:"center,omitempty"`
	Radius     float64   `json:"radius,omitempty"`
	Unit       string    `json:"unit,omitempty"`
	Axes       []string  `json:"axes,omitempty"`
	Aggregates []string  `json:"aggregates,omitempty"`
}

func readIn(zone, sql string) reading {
	r := reading{SQL: sql, Zone: zone}
	q, err := recognize(sql, sqlparse.Env{TimeZone: zone, Now: utc.Now})
	if err != nil {
		r.Refusal = "syntax"
		if refusal, ok := errors.AsType[*sqlparse.Refusal](err); ok {
			r.Refusal = refusal.Code
		}
		return r
	}
	r.Template, r.Metric, r.Center, r.Radius, r.Unit, r.Axes = q.Template, string(q.Metric), q.Center, q.Radius, q.Unit, q.Axes
	for _, a := range q.Aggregates {
		r.Aggregates = append(r.Aggregates, string(a.Kind)+": "+a.Label)
	}
	return r
}

// corrections lists the lines of releasedFile whose templates have since gained a note.
var corrections = map[string][]int{
	// The column may be a geometry or a geography.
	" [assumed geography]": {75, 98, 556, 668, 669},
	" [assumed geometry]":  {670, 671},
	" [time -06:00]":       {684},
	// A quoted offset is not the connection's, and a timestamp column would ignore it.
	" [bounds +00:00]": {
		152, 160, 180, 450, 498, 500, 502, 504, 506, 508, 510, 512, 514, 516, 519, 521, 523, 525, 527, 541,
		544, 569, 573, 581, 585, 587, 589, 612,
	},
	" [bounds -05:00]":           {153},
	" [bounds -06:00 to -05:00]": {443},
}

func TestQueriesAreReadAsReleased(t *testing.T) {
	data, err := os.ReadFile(releasedFile)
	require.NoError(t, err)
	require.Equal(t, releasedDigest, fmt.Sprintf("%x", sha256.Sum256(data)), "the file must never change")
	for i, line := range strings.Split(strings.TrimSpace(string(data)), "\n") {
		var want reading
		require.NoError(t, json.Unmarshal([]byte(line), &want))
		for note, lines := range corrections {
			if slices.Contains(lines, i+1) {
				q := mustRecognize(t, want.SQL, sqlparse.Env{TimeZone: want.Zone, Now: utc.Now})
				assert.Equal(t, want.Template, q.EarlierTemplate(), "line %d: its saved model must still be found", i+1)
				want.Template += note
			}
		}
		got := readIn(want.Zone, want.SQL)
		if want.Refusal != "" && want.Refusal != "syntax" && (got.Refusal == "" || want.Refusal == "grouped") {
			continue // What was refused has no saved model. Other tests say what must stay refused.
		}
		// The last bits of a computed number differ between processors.
		assert.InDeltaSlice(t, append(want.Center, want.Radius), append(got.Center, got.Radius), 1e-6, "line %d", i+1)
		got.Center, got.Radius = want.Center, want.Radius
		assert.Equal(t, want, got, "line %d", i+1)
	}
}
