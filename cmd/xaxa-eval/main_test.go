package main

import (
	"bytes"
	"encoding/csv"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// points writes a file of generated rows, and returns its path.
func points(t *testing.T) string {
	rng := rand.New(rand.NewPCG(1, 1))
	text := []byte("x,y,v\n")
	for range 5000 {
		x := rng.NormFloat64()
		text = fmt.Appendf(text, "%.3f,%.3f,%.2f\n", x, rng.NormFloat64(), 10+x+rng.NormFloat64())
	}
	path := filepath.Join(t.TempDir(), "points.csv")
	require.NoError(t, os.WriteFile(path, text, 0o600))
	return path
}

// results runs a command, and returns its rows by column name, and the text of its plot.
func results(t *testing.T, command, flags string) (rows []map[string]string, svg string) {
	var out bytes.Buffer
	plot := filepath.Join(t.TempDir(), "plot.svg")
	args := append([]string{command, points(t), "--axes=x,y", "--seeds=1", "--curves=10", "--format=csv", "--plot", plot}, strings.Fields(flags)...)
	require.NoError(t, run(args, console{&out, io.Discard}))
	records, err := csv.NewReader(&out).ReadAll()
	require.NoError(t, err)
	for _, record := range records[1:] {
		row := map[string]string{}
		for i, name := range records[0] {
			row[name] = record[i]
		}
		rows = append(rows, row)
	}
	drawn, err := os.ReadFile(plot)
	require.NoError(t, err)
	return rows, string(drawn)
}

func number(t *testing.T, cell string) float64 {
	x, err := strconv.ParseFloat(strings.TrimSuffix(cell, "%"), 64)
	require.NoError(t, err)
	return x
}

func TestAccuracyComparesTheModels(t *testing.T) {
	const flags = "--value v --workloads wide --queries 80,15"
	rows, svg := results(t, "accuracy", flags)
	require.Len(t, rows, 2*2*4)
	errors := map[string]float64{}
	for _, row := range rows {
		errors[row["aggregate"]+" "+row["queries"]+" "+row["model"]] = number(t, row["error"])
	}
	for _, worse := range []string{"15 auto", "80 xaxa", "80 xaxa-tuned", "80 nearest"} {
		assert.Less(t, errors["count 80 auto"], errors["count "+worse]/1.5, worse)
	}
	assert.Contains(t, svg, "AVG, wide")
	again, _ := results(t, "accuracy", flags)
	assert.Equal(t, rows, again, "the same seed gives the same figures")
}

func TestSensitivityFixesTheShape(t *testing.T) {
	rows, svg := results(t, "sensitivity", "--queries 200 --k 1,8 --l 1,4")
	require.Len(t, rows, 5)
	assert.Equal(t, []string{"1", "8"}, []string{rows[1]["locations"], rows[2]["locations"]})
	assert.Less(t, number(t, rows[2]["center SSQE"]), number(t, rows[1]["center SSQE"])/5)
	assert.Less(t, number(t, rows[4]["radius SSQE"]), number(t, rows[3]["radius SSQE"])/3)
	assert.Contains(t, svg, "Algorithm 1")
}

func TestScalingVariesRowsAndQueries(t *testing.T) {
	rows, svg := results(t, "scaling", "--queries 20,40")
	var sizes []string
	for _, row := range rows {
		sizes = append(sizes, row["rows"]+" "+row["queries"])
	}
	assert.Equal(t, []string{"50 20", "500 20", "5000 20", "5000 40"}, sizes)
	assert.Contains(t, svg, "scan in memory")
}

func TestFormats(t *testing.T) {
	for format, want := range map[string]string{"text": "a    b\n100  2\n", "markdown": "| a | b |\n| --- | --- |\n| 100 | 2 |\n"} {
		var out bytes.Buffer
		require.NoError(t, table{{"a", "b"}, {"100", "2"}}.write(&out, format))
		assert.Equal(t, want, out.String())
	}
}

func TestBadFlagsNameTheirRemedy(t *testing.T) {
	path := points(t)
	for flags, want := range map[string]string{
		"":                              "--axes",
		"--axes x,z":                    `no column is named "z"`,
		"--axes x --aggregates avg":     "name it with --value",
		"--axes x --queries 0":          "--queries must be from 1",
		"--axes x --seeds=-1":           "--seeds must be from 1",
		"--axes x --workloads normal":   "gauss-gauss",
		"--axes x --plot a.gif":         "must end in .svg",
		"--axes x --plot nowhere/a.svg": "no directory nowhere",
	} {
		assert.ErrorContains(t, run(append([]string{path}, strings.Fields(flags)...), console{io.Discard, io.Discard}), want)
	}
}

func TestWalksCountsTheAnswersThatItExplains(t *testing.T) {
	var out bytes.Buffer
	args := []string{"walks", points(t), "--axes=x,y", "--seeds=2", "--queries=12", "--format=csv"}
	require.NoError(t, run(args, console{&out, io.Discard}))
	assert.Equal(t, "queries,walks,answers explained,walks that misstate,walks rescaled,walks stale\n12,2,24,0,0,0\n", out.String())
	require.ErrorContains(t, run(append(args, "--plot=walks.svg"), console{&out, io.Discard}), "leave out --plot")
}
