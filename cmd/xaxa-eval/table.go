package main

import (
	"encoding/csv"
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"
	"text/tabwriter"
)

// table is a header and its rows.
type table [][]string

func (t table) write(out io.Writer, format string) error {
	switch format {
	case "csv":
		return csv.NewWriter(out).WriteAll(t)
	case "markdown":
		var text strings.Builder
		for _, row := range slices.Insert(slices.Clone(t), 1, slices.Repeat([]string{"---"}, len(t[0]))) {
			text.WriteString("| " + strings.Join(row, " | ") + " |\n")
		}
		_, err := io.WriteString(out, text.String())
		return err
	}
	w := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	for _, row := range t {
		fmt.Fprintln(w, strings.Join(row, "\t"))
	}
	return w.Flush()
}

// fixed leaves out a figure that is undefined.
func fixed(x float64, decimals int) string {
	if math.IsNaN(x) {
		return ""
	}
	return strconv.FormatFloat(x, 'f', decimals, 64)
}

func percent(x float64) string {
	switch {
	case math.IsNaN(x):
		return ""
	case x == 0:
		return "0%"
	case x < 0.001:
		return fixed(100*x, 3) + "%"
	case x < 0.1:
		return fixed(100*x, 2) + "%"
	}
	return fixed(100*x, 1) + "%"
}
