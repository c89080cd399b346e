package demo

import (
	"bytes"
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

// scenario is a table, what teaches xaxa about it, and a query to explain.
type scenario struct {
	table    table
	lesson   lesson                  // one statement that teaches, or else
	random   func(*rand.Rand) string // the queries that people send
	question string
	shown    string // never among those
	peaks    string // a query whose highest places are shown too, or empty

	truth    string    // the shown query, with "radius" for its radius
	radii    []float64 // at which estimates are held against the truth
	unit     string
	unitSize float64
	decimals int
}

// lesson is a statement, and the words that introduce it.
type lesson struct{ sql, says string }

var (
	// taughtAtOnce are the scenarios that have a lesson, and taughtByTraffic those that have random queries.
	taughtAtOnce    = []scenario{surveyedTrips, fares}
	taughtByTraffic = []scenario{crimes, calls}

	tables = []table{tripsTable, crimes.table, calls.table}
)

func presentAll(ctx context.Context, conn *pgx.Conn, out io.Writer, scenarios []scenario) error {
	for _, s := range scenarios {
		if err := s.present(ctx, conn, out); err != nil {
			return fmt.Errorf("explain the query on %s: %w", s.table.name, err)
		}
	}
	return nil
}

func (s scenario) present(ctx context.Context, conn *pgx.Conn, out io.Writer) error {
	fmt.Fprintf(out, "\n== %s\n", s.question)
	if s.lesson.sql != "" {
		if err := show(ctx, conn, out, s.lesson); err != nil {
			return err
		}
	}
	explanation := lesson{"EXPLAIN AGGREGATE\n  " + s.shown, "This query was never run. xaxa explains it without asking the database:"}
	if err := show(ctx, conn, out, explanation); err != nil {
		return err
	}
	fmt.Fprint(out, "\nTo check it, here are the database's own answers:\n\n")
	if err := s.compare(ctx, conn, out); err != nil || s.peaks == "" {
		return err
	}
	return show(ctx, conn, out, lesson{"EXPLAIN AGGREGATE (VARY CENTER, TOP 3)\n  " + s.peaks, "And where is it highest? Again the database is not asked:"})
}

// show runs a statement, and prints it and its rows. Several columns get a heading.
func show(ctx context.Context, conn *pgx.Conn, out io.Writer, l lesson) error {
	results, err := conn.PgConn().Exec(ctx, l.sql).ReadAll()
	if err != nil {
		return err
	}
	fmt.Fprintf(out, "\n%s\n\n  %s;\n\n", l.says, l.sql)
	fields, rows := results[0].FieldDescriptions, results[0].Rows
	if len(fields) == 1 {
		for _, row := range rows {
			fmt.Fprintln(out, strings.TrimRight("  "+string(row[0]), " "))
		}
		return nil
	}
	w := tabwriter.NewWriter(out, 0, 0, 2, ' ', tabwriter.AlignRight)
	for _, field := range fields {
		fmt.Fprint(w, field.Name, "\t")
	}
	for _, row := range rows {
		fmt.Fprintf(w, "\n%s\t", bytes.Join(row, []byte("\t")))
	}
	fmt.Fprintln(w)
	return w.Flush()
}

// compare prints estimates beside true values.
func (s scenario) compare(ctx context.Context, conn *pgx.Conn, out io.Writer) error {
	points, err := s.points(ctx, conn)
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
	for i, p := range points {
		fmt.Fprintf(w, "%g\t %s\t %s to %s\t %s\t %+.2f%%\t\n",
			p.Radius/s.unitSize, value(p.Estimate), value(p.Low), value(p.High), value(truths[i]), 100*(p.Estimate/truths[i]-1))
	}
	return w.Flush()
}

// points returns xaxa's estimates at the scenario's radii.
func (s scenario) points(ctx context.Context, conn *pgx.Conn) ([]learner.Point, error) {
	var explanation struct {
		Aggregates [1]struct{ Points []learner.Point }
	}
	radii := strings.ReplaceAll(strings.Trim(fmt.Sprint(s.radii), "[]"), " ", ", ")
	err := conn.QueryRow(ctx, "EXPLAIN AGGREGATE (FORMAT JSON, RADII ("+radii+")) "+s.shown).Scan(&explanation)
	return explanation.Aggregates[0].Points, err
}
