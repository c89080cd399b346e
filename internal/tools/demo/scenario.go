package demo

import (
	"context"
	"fmt"
	"io"
	"math/rand/v2"
	"strings"
	"text/tabwriter"

	"github.com/jackc/pgx/v5"
	"golang.org/x/text/language"
	"golang.org/x/text/message"

	"github.com/xaxa-sql/xaxa/learner"
)

// scenario is a table, the queries that people send to it, and one more to explain.
type scenario struct {
	table    table
	random   func(*rand.Rand) string
	question string
	shown    string // never among the random ones

	truth    string    // the shown query, with "radius" for its radius
	radii    []float64 // at which estimates are held against the truth
	unit     string
	unitSize float64
	decimals int
}

var scenarios = []scenario{crimes, calls}

func (s scenario) present(ctx context.Context, conn *pgx.Conn, out io.Writer) error {
	rows, _ := conn.Query(ctx, "EXPLAIN AGGREGATE "+s.shown)
	lines, err := pgx.CollectRows(rows, pgx.RowTo[string])
	if err != nil {
		return err
	}
	fmt.Fprintf(out, "\n== %s\n\nThis query was never run. xaxa explains it without asking the database:\n\n", s.question)
	fmt.Fprintf(out, "  EXPLAIN AGGREGATE\n  %s;\n\n", s.shown)
	for _, line := range lines {
		fmt.Fprintln(out, strings.TrimRight("  "+line, " "))
	}
	fmt.Fprint(out, "\nTo check it, here are the database's own answers:\n\n")
	return s.compare(ctx, conn, out)
}

// compare prints estimates beside true values.
func (s scenario) compare(ctx context.Context, conn *pgx.Conn, out io.Writer) error {
	curve, err := s.curve(ctx, conn)
	if err != nil {
		return err
	}
	// xaxa learns nothing from a query of this form, so the shown one stays unseen.
	rows, _ := conn.Query(ctx, "SELECT ("+s.truth+")::float8 FROM unnest($1::float8[]) radius ORDER BY radius", s.radii)
	truths, err := pgx.CollectRows(rows, pgx.RowTo[float64])
	if err != nil {
		return err
	}

	value := func(x float64) string {
		return message.NewPrinter(language.English).Sprintf(fmt.Sprintf("%%.%df", s.decimals), x)
	}
	w := tabwriter.NewWriter(out, 0, 0, 2, ' ', tabwriter.AlignRight)
	fmt.Fprintf(w, "radius (%s)\t estimate\t 90%% interval\t true value\t error\t\n", s.unit)
	for i, radius := range s.radii {
		p := curve.At(radius)
		fmt.Fprintf(w, "%g\t %s\t %s to %s\t %s\t %+.1f%%\t\n",
			p.Radius/s.unitSize, value(p.Estimate), value(p.Low), value(p.High), value(truths[i]), 100*(p.Estimate/truths[i]-1))
	}
	return w.Flush()
}

// curve returns the very curve that was shown. Asking for RADII would move its corners a little.
func (s scenario) curve(ctx context.Context, conn *pgx.Conn) (curve learner.Curve, err error) {
	var explanation struct {
		Aggregates [1]struct {
			Segments []struct {
				From, To, Slope, Intercept float64
				LowFrom                    float64 `json:"low_from"`
				HighFrom                   float64 `json:"high_from"`
				LowTo                      float64 `json:"low_to"`
				HighTo                     float64 `json:"high_to"`
				Extrapolated               bool
			}
		}
	}
	err = conn.QueryRow(ctx, "EXPLAIN AGGREGATE (FORMAT JSON) "+s.shown).Scan(&explanation)
	for _, segment := range explanation.Aggregates[0].Segments {
		curve.Segments = append(curve.Segments, learner.Segment(segment))
	}
	return curve, err
}
