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
	var explanation struct {
		Aggregates [1]struct {
			Points []struct{ Radius, Estimate, Low, High float64 }
		}
	}
	radii := strings.ReplaceAll(strings.Trim(fmt.Sprint(s.radii), "[]"), " ", ", ")
	if err := conn.QueryRow(ctx, "EXPLAIN AGGREGATE (FORMAT JSON, RADII ("+radii+")) "+s.shown).Scan(&explanation); err != nil {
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
	for i, p := range explanation.Aggregates[0].Points {
		fmt.Fprintf(w, "%g\t %s\t %s to %s\t %s\t %+.1f%%\t\n",
			p.Radius/s.unitSize, value(p.Estimate), value(p.Low), value(p.High), value(truths[i]), 100*(p.Estimate/truths[i]-1))
	}
	return w.Flush()
}
