package eval

import (
	"encoding/binary"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"sort"
	"strings"
	"sync"
	"time"

	"github.com/jackc/pgx/v5/pgtype"

	"github.com/xaxa-sql/xaxa/internal/template"
	"github.com/xaxa-sql/xaxa/learner"
	"github.com/xaxa-sql/xaxa/sqlparse"
)

// This file runs SURVEY AGGREGATE with xaxa's own code, and plays the server's part on the data.

// Surveyed is a model that has learned one survey of the data, and nothing else.
type Surveyed struct {
	Cells, Bytes int

	query *sqlparse.Query
	mu    sync.Mutex // guards the model, which trials share
	model *learner.RowModel
}

// SQL returns the query for the setup's aggregates of v, on the axes x0, x1 and so on of a table.
func (s *Setup) SQL(table string, q Query) string {
	var items, terms []string
	for _, kind := range s.Kinds {
		items = append(items, strings.Replace(string(kind)+"(v)", "count(v)", "count(*)", 1))
	}
	for k, c := range q.Center {
		terms = append(terms, fmt.Sprintf("abs(x%d - %v)", k, c))
	}
	distance := strings.Join(terms, " + ")
	switch s.Truth.metric {
	case learner.L2:
		distance = "sqrt(" + strings.ReplaceAll(strings.Join(terms, "^2 + "), "abs", "") + "^2)"
	case learner.LInf:
		distance = "greatest(" + strings.Join(terms, ", ") + ")"
	}
	return fmt.Sprintf("SELECT %s FROM %s WHERE %s <= %v", strings.Join(items, ", "), table, distance, q.Radius)
}

// FirstQuery is the query that a survey is asked with: one of the spread workload, and not among those it is scored on.
func (s *Setup) FirstQuery() Query {
	return (&Workload{name: "spread", data: s.Truth.data, seed: s.Seeds[0], radii: []float64{0}}).Training(1)[0]
}

// Survey surveys the data into at most so many cells, or with 0 into the default.
func (s *Setup) Survey(keep int) (*Surveyed, error) {
	statement, err := sqlparse.Parse(s.SQL("points", s.FirstQuery()))
	if err != nil {
		return nil, err
	}
	query, err := statement.Recognize(nil, sqlparse.Env{})
	if err != nil {
		return nil, err
	}
	plan, err := query.Survey(0, learner.SurveyMeasures)
	if err != nil {
		return nil, fmt.Errorf("the data cannot be surveyed: %w", err)
	}
	lesson, err := s.Truth.data.survey(plan, keep)
	if err != nil {
		return nil, err
	}
	model, err := learner.NewRowModel(lesson.Axes)
	if err != nil {
		return nil, err
	}
	if err := model.Learn(lesson, time.Unix(0, 0), false); err != nil {
		return nil, err
	}
	return &Surveyed{Cells: len(lesson.Cells.List), Bytes: model.Stats().Bytes, query: query, model: model}, nil
}

// survey answers a plan's three statements.
func (d *Data) survey(plan *sqlparse.Survey, keep int) (template.Lesson, error) {
	lesson := plan.Lessons[0]
	if err := plan.TakeProbe(slices.Repeat([]sqlparse.Value{{Data: []byte("double precision")}}, d.Dims+len(lesson.Measures))); err != nil {
		return lesson, err
	}
	_, edges := plan.Outline()
	for _, g := range d.groupBy(edges) {
		row := append(g.keys(d.Dims), g.Rows)
		for k := range d.Dims {
			row = append(row, g.least[k], g.greatest[k])
		}
		if _, err := plan.TakeOutline(wireRow(row)); err != nil {
			return lesson, err
		}
	}
	_, edges, widths := plan.Grid(keep)
	builder, err := learner.NewSurvey(lesson.Axes, lesson.Measures, keep, widths)
	if err != nil {
		return lesson, err
	}
	for _, g := range d.groupBy(edges) {
		if err := plan.TakeGrid(wireRow(g.gridRow(d.Dims, lesson.Measures)), func(_ int, cell template.Cell) error { return builder.Add(cell) }); err != nil {
			return lesson, err
		}
	}
	plan.Finish(0, builder.Cells)
	return plan.Lessons[0], nil
}

// surveyDims is the most axes that a survey takes.
const surveyDims = 3

// group is the rows in one cell of a grid.
type group struct {
	key, least, greatest, sum [surveyDims]float64
	totals
}

func (g *group) keys(dims int) []float64 { return slices.Clone(g.key[:dims]) }

func (g *group) gridRow(dims int, measures []template.Measure) []float64 {
	row := append(g.keys(dims), g.sum[:dims]...)
	if dims == 1 {
		row = append(row, g.least[0], g.greatest[0])
	}
	for _, m := range measures {
		if m.Text == "count(v)" {
			row = append(row, g.Valued)
		} else {
			row = append(row, g.answer(learner.Kind(m.Kind)))
		}
	}
	return row
}

// groupBy groups the rows by width_bucket on each axis, given the arrays of edges.
func (d *Data) groupBy(arrays []sqlparse.Value) []*group {
	edges := make([][]float64, d.Dims)
	for k, array := range arrays {
		_ = pgtype.NewMap().Scan(array.OID, pgtype.BinaryFormatCode, array.Data, &edges[k]) // It has just been encoded.
	}
	groups := map[[surveyDims]float64]*group{}
	for i := range d.totals {
		var key, at [surveyDims]float64
		for k, x := range d.Location(i) {
			key[k], at[k] = float64(sort.Search(len(edges[k]), func(e int) bool { return edges[k][e] > x })), x
		}
		g := groups[key]
		if g == nil {
			g = &group{key: key, least: at, greatest: at}
			groups[key] = g
		}
		g.add(&d.totals[i])
		for k, x := range at {
			g.least[k], g.greatest[k], g.sum[k] = min(g.least[k], x), max(g.greatest[k], x), g.sum[k]+x*d.totals[i].Rows
		}
	}
	return slices.SortedFunc(maps.Values(groups), func(a, b *group) int { return slices.Compare(a.key[:], b.key[:]) })
}

func wireRow(numbers []float64) (row []sqlparse.Value) {
	for _, x := range numbers {
		row = append(row, sqlparse.Value{OID: pgtype.Float8OID, Binary: true, Data: binary.BigEndian.AppendUint64(nil, math.Float64bits(x))})
	}
	return row
}

// Contender returns the model's points. If asked is set, they are those of EXPLAIN AGGREGATE (RADII ...);
// otherwise they are read off the segments of a curve that was told only the query's own radius.
func (m *Surveyed) Contender(asked bool) Contender {
	return func(_ uint64, q Query) ([][]learner.Point, error) {
		question := learner.Question{Region: m.query.Region, Measures: m.query.Structure.Measures}
		question.Region.Center, question.Region.Radius = q.Center, q.Radius
		if asked {
			question.Radii = q.Radii()
		}
		m.mu.Lock()
		defer m.mu.Unlock()
		points := make([][]learner.Point, len(question.Measures))
		curves, err := m.model.Explain(question)
		if _, refused := errors.AsType[*learner.TooFewError](err); refused {
			return points, nil
		}
		for a, curve := range curves {
			for _, radius := range q.Radii() {
				if len(curve.Segments) > 0 {
					points[a] = append(points[a], curve.At(radius))
				}
			}
		}
		return points, err
	}
}
