package expr

import "github.com/xaxa-sql/xaxa/internal/template"

// Declaration is what a user has said about a function of their own: that it is stable, and perhaps
// that it is a distance.
type Declaration struct {
	Text string // the declaration, in its plainest spelling
	// Metric is that of a distance, and "" for any other function.
	Metric template.Metric
	Unit   string
	// Ends has, for each of the two positions, the index of the argument that holds each coordinate,
	// with longitude before latitude, or that of the one argument that holds them all.
	Ends [2][]int
}

// IsDistance reports whether the function is declared to be one.
func (d *Declaration) IsDistance() bool { return d.Metric != "" }
