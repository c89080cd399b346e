package answer

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/dustin/go-humanize"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgtype"

	"github.com/xaxa-sql/xaxa/internal/sidecar/catalog"
	"github.com/xaxa-sql/xaxa/internal/template"
	"github.com/xaxa-sql/xaxa/learner"
	"github.com/xaxa-sql/xaxa/proxy"
	"github.com/xaxa-sql/xaxa/sqlparse"
)

const (
	// maxSurveys is how many surveys may hold a grid at once, which bounds their memory.
	maxSurveys = 4
	// progressEvery is the time between notices during a long read.
	progressEvery = 5 * time.Second

	// With the default work_mem, the server sorts a large source on disk, in twice the time that it
	// takes to hash the grid's groups. So work_mem is raised for the second read, from this many rows on.
	largeSource = 200_000
	gridWorkMem = "64MB"
	raiseMemory = "SELECT was, set_config('work_mem', $1, true) FROM current_setting('work_mem') AS was WHERE pg_size_bytes(was) < pg_size_bytes($1)"
	resetMemory = "SELECT set_config('work_mem', $1, true)"
)

const analyzeInstead = "EXPLAIN AGGREGATE (ANALYZE) measures the query at its own center."

var surveyColumns = []proxy.Column{
	{Name: "id", OID: pgtype.TextOID},
	{Name: "rows", OID: pgtype.Int8OID},
	{Name: "cells", OID: pgtype.Int8OID},
	{Name: "bytes", OID: pgtype.Int8OID},
	{Name: "seconds", OID: pgtype.Float8OID},
}

// A surveyor is one survey under way.
type surveyor struct {
	*run
	query *sqlparse.Query
	plan  *sqlparse.Survey
	keep  int // CELLS, or 0
	start time.Time
}

// survey is SURVEY AGGREGATE. The models change only at its very end, and all at once.
func (r *run) survey(ctx context.Context) (rows, error) {
	s := &surveyor{run: r, start: time.Now()}
	if err := s.begin(ctx); err != nil {
		return nil, cannotSurvey(err)
	}
	found, err := s.outline()
	if err != nil {
		return nil, cannotSurvey(err)
	}
	select {
	case r.surveying <- struct{}{}:
		defer func() { <-r.surveying }()
	case <-time.After(explanationWait):
		return nil, pastLimit(fmt.Sprintf("xaxa is busy with %d other surveys", maxSurveys), "Try again when one has finished.")
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	result, err := s.grid(found)
	if err = cmp.Or(err, ctx.Err()); err != nil {
		return nil, cannotSurvey(err)
	}
	return s.learn(result)
}

// begin reads the statement, and refuses all that can be refused without reading a row.
func (s *surveyor) begin(ctx context.Context) error {
	in, err := s.inquire(ctx)
	if err != nil {
		return sqlError(err, s.command.QueryOffset)
	}
	s.query, s.keep = in.query, in.args.Cells
	if err := s.query.CheckSurvey(); err != nil {
		return err
	}
	if why := s.ingester.Obstacle(s.view, s.query); why != "" {
		failure := why.Failure()
		return NotReady("nothing would be learned from a survey: "+failure.Reason, failure.Hint+" "+analyzeInstead)
	}
	typed := s.query
	if in.args.Within > 0 { // It needs the query's own condition at another radius.
		if typed, err = s.withTypes(typed); err != nil {
			return err
		}
	}
	if s.plan, err = typed.Survey(in.args.Within, learner.SurveyMeasures); err != nil {
		return err
	}
	if _, err := s.builders(nil); err != nil {
		return err
	}
	sql, params := s.plan.Probe()
	types, err := s.runFor(s.query, sql, params)
	if err != nil {
		return err
	}
	return s.plan.TakeProbe(sqlValues(types))
}

// builders returns what merges the grid, for each of the lessons.
func (s *surveyor) builders(widths []float64) (builders []*learner.Survey, err error) {
	for _, l := range s.plan.Lessons {
		builder, err := learner.NewSurvey(l.Axes, l.Measures, s.keep, widths)
		if err != nil {
			return nil, pastLimit(err.Error(), "Ask for fewer cells, or survey fewer aggregates at a time.")
		}
		builders = append(builders, builder)
	}
	return builders, nil
}

// outline is the first read. It returns how many rows it found.
func (s *surveyor) outline() (found int, err error) {
	sql, params := s.plan.Outline()
	err = s.read("read 1 of 2, finding where the rows lie", sql, params, func(row []sqlparse.Value) error {
		n, err := s.plan.TakeOutline(row)
		found += n
		return err
	})
	return found, err
}

// grid is the second read.
func (s *surveyor) grid(found int) (catalog.Result, error) {
	sql, params, widths := s.plan.Grid(s.keep)
	result := catalog.Result{Lessons: s.plan.Lessons, At: time.Now()}
	builders, err := s.builders(widths)
	if err != nil {
		return result, err
	}
	add := func(lesson int, cell template.Cell) error { return builders[lesson].Add(cell) }
	err = s.withMemoryFor(found, func() error {
		return s.read("read 2 of 2, putting "+humanize.Comma(int64(found))+" rows into cells", sql, params,
			func(row []sqlparse.Value) error { return s.plan.TakeGrid(row, add) })
	})
	for i := 0; i < len(builders) && err == nil; i++ {
		s.plan.Finish(i, builders[i].Cells)
	}
	return result, err
}

// withMemoryFor runs a read of so many rows with enough work_mem. After an error the transaction
// fails, which restores the setting.
func (s *surveyor) withMemoryFor(rows int, read func() error) error {
	if rows < largeSource {
		return read()
	}
	was, err := s.backend.Query(raiseMemory, []proxy.Value{{OID: pgtype.TextOID, Data: []byte(gridWorkMem)}})
	if err != nil {
		return err
	}
	if err = read(); err == nil && was != nil {
		_, err = s.backend.Query(resetMemory, was[:1])
	}
	return err
}

// read streams a statement's rows, and tells the client what is going on until they end.
func (s *surveyor) read(doing, sql string, params []sqlparse.Value, each func([]sqlparse.Value) error) error {
	if client, ok := s.backend.(proxy.Notifier); ok {
		client.Notify("survey: " + doing)
		defer every(progressEvery, func() {
			client.Notify(fmt.Sprintf("survey: %s (%.0f s so far)", doing, time.Since(s.start).Seconds()))
		})()
	}
	var converted []sqlparse.Value
	return s.streamFor(s.query, sql, params, func(row []proxy.Value) error {
		converted = converted[:0]
		for _, v := range row {
			converted = append(converted, sqlparse.Value(v))
		}
		return each(converted)
	})
}

// every calls f at an interval, on another goroutine. Once stop has returned, f is not running.
func every(interval time.Duration, f func()) (stop func()) {
	done, ticker := make(chan struct{}), time.NewTicker(interval)
	go func() {
		for {
			select {
			case <-ticker.C:
				f()
			case done <- struct{}{}:
				return
			}
		}
	}()
	return func() { ticker.Stop(); <-done }
}

// learn teaches the cells, and returns the statement's row. That describes the source with the most rows.
func (s *surveyor) learn(result catalog.Result) (rows, error) {
	learned, why := s.ingester.Teach(s.view, s.query, result)
	main := slices.MaxFunc(result.Lessons, func(a, b template.Lesson) int { return cmp.Compare(rowsOf(a), rowsOf(b)) })
	models := s.models.List(s.scope)
	at := slices.IndexFunc(models, func(m catalog.Info) bool { return m.Axes == main.Axes && m.Source.Text() == main.Source.Text() })
	if !learned {
		return nil, NotReady("the survey was not learned: "+why.Failure().Reason, why.Failure().Hint)
	}
	if at < 0 {
		return nil, NotReady("the survey's model was dropped at once", "Survey again if it was reset meanwhile. Otherwise ask for fewer CELLS, or raise xaxa's limits on memory.")
	}
	const perSecond = 1000 // Finer digits would be noise.
	seconds := math.Round(time.Since(s.start).Seconds()*perSecond) / perSecond
	return rows{{[]byte(models[at].ID), intCell(rowsOf(main)), intCell(len(main.Cells.List)), intCell(models[at].Bytes), floatCell(seconds)}}, nil
}

// rowsOf returns how many rows the cells of a survey hold.
func rowsOf(l template.Lesson) (n int) {
	at := slices.IndexFunc(l.Measures, func(m template.Measure) bool { return m.Function == "count" && m.Argument == "*" })
	for _, cell := range l.Cells.List {
		n += int(cell.Values.Numbers[at])
	}
	return n
}

// cannotSurvey words the refusal of a query that xaxa recognizes, but cannot survey.
func cannotSurvey(err error) error {
	const prefix = "xaxa cannot survey this query: "
	if e, ok := errors.AsType[*sqlparse.Refusal](err); ok {
		return unsupported(prefix+e.Reason, strings.TrimSpace(e.Hint+" "+analyzeInstead))
	}
	// PostGIS has no SQLSTATE for this, and does not translate it.
	if e, ok := errors.AsType[*pgconn.PgError](err); ok && strings.HasPrefix(e.Message, "Argument to ST_") && strings.Contains(e.Message, "POINT") {
		return unsupported(prefix+"some rows are not points", "Measure from a point of each, as in ST_Centroid(geom). "+analyzeInstead)
	}
	return err
}

// canSurvey reports whether a survey is worth suggesting.
func (r *run) canSurvey(query *sqlparse.Query) bool {
	return query.CheckSurvey() == nil && r.ingester.Obstacle(r.view, query) == ""
}

// suggestSurvey adds to the hint of an error that says that too little has been learned.
func suggestSurvey(err error) error {
	e, ok := errors.AsType[*pgconn.PgError](sqlError(err, 0))
	if !ok {
		return err
	}
	hinted := *e
	hinted.Hint = "SURVEY AGGREGATE reads the rows now, and then any center and radius is explained. " + e.Hint
	return &hinted
}
