package main

import (
	"encoding/json"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestParseShowsTheStructureOfAQueryWithDeclaredFunctions(t *testing.T) {
	line := new(commandLine)
	_, err := newParser(line).Parse([]string{"parse", "--distance-function", "crow_flies(lat, lon, lat, lon) km", "--stable-functions", "a,net"})
	require.NoError(t, err)
	verdicts, err := line.Parse.judge(`SELECT round(avg(net(v)), 2), count(*) FILTER (WHERE ok), sqrt(sum(v)) FROM t
		WHERE crow_flies(lat, lon, 41, 8) < 2 AND at >= '2024-01-01' AND kind = 'a'`)
	require.NoError(t, err)
	v := verdicts[0]
	shown, err := json.Marshal([]any{v.Metric, v.Center, v.Unit, v.Window, v.Source, v.Measures, v.Grouping})
	require.NoError(t, err)
	require.JSONEq(t, `["sphere", [8, 41], "km", {"axis": "at", "from": 1704067200, "to": null},
		"t WHERE kind = 'a' [declared crow_flies(lat, lon, lat, lon) km]",
		["avg(net(v))", "count(*) FILTER (WHERE ok = 't')", "sqrt(sum(v))"], []]`, string(shown))
}
