// Package survey writes the statements of SURVEY AGGREGATE, and reads their rows as cells. There are
// three: a probe of types that reads no row, an outline of where the rows lie, and a grid made to fit it.
package survey

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/jackc/pgx/v5/pgtype"

	"github.com/xaxa-sql/xaxa/internal/template"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/expr"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/refusal"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/region"
)

// Request says what to survey.
type Request struct {
	From   []*expr.Expr
	Layout region.Layout
	Zone   *time.Location // the connection's; nil if it is not known
	Topics []Topic
	// Limited is nil, or the match of the layout that is surveyed only to a radius of Within.
	Limited *region.Match
	Within  float64
}

// Topic is the aggregates of one source: the query's own, or that with a filter.
type Topic struct {
	Filter []*expr.Expr
	Calls  []*expr.Expr
	RowsAt int // the index of count(*) among them
}

// Statement is SQL to run. Its parameters are some of the query's, by their numbers, and then arrays.
type Statement struct {
	SQL    string
	Params []int
	Arrays [][]byte // each is a float8[] in the binary format
}

// Survey is one survey under way. Its methods are called in the order in which they stand here.
type Survey struct {
	Request
	// HalfPlaced is set once the outline has shown rows of which only some coordinates are NULL.
	HalfPlaced bool

	axes      []*axis
	roundAxes int // so many of the first axes are those of a ball
	isSphere  bool
	fits      string     // "", or the format of a test that the place is a point
	near      *expr.Expr // nil, or a condition that all rows to survey meet
	outline   outline
	cell      template.Cell // the one in hand
}

func (r *Request) matches() []*region.Match {
	if r.Layout.Window == nil {
		return []*region.Match{r.Layout.Place}
	}
	return []*region.Match{r.Layout.Place, r.Layout.Window}
}

func list(p *expr.Printer, items []*expr.Expr) string {
	texts := make([]string, len(items))
	for i, item := range items {
		texts[i] = p.Print(item)
	}
	return strings.Join(texts, ", ")
}

// Probe returns a statement that reads no row, and names the type of each axis and each aggregate.
func (s *Survey) Probe() Statement {
	var p expr.Printer
	var subjects []*expr.Expr
	for _, m := range s.matches() {
		_, parts := m.Parts()
		subjects = append(subjects, parts...)
	}
	for _, t := range s.Topics {
		subjects = append(subjects, t.Calls...)
	}
	columns, from := make([]string, len(subjects)), list(&p, s.From)
	for i, e := range subjects { // coalesce turns a domain into the type that it is based on.
		columns[i] = "pg_typeof(coalesce((SELECT " + p.Print(e) + " FROM " + from + " LIMIT 0), NULL))::text"
	}
	return Statement{SQL: "SELECT " + strings.Join(columns, ", "), Params: p.Params}
}

// TakeTypes reads the row of Probe.
func (s *Survey) TakeTypes(types []string) *refusal.Error {
	for _, m := range s.matches() {
		axes, fits, why := axesOf(m, types, s.Zone)
		if why != nil {
			return why
		}
		if m.Region == s.Layout.Place.Region {
			metric := m.Region.Metric
			s.fits, s.isSphere = fits, metric == template.Sphere
			if metric != template.Box && metric != template.Range {
				s.roundAxes = len(axes)
			}
		}
		if s.Limited != nil && s.isLimited(m) {
			s.limit(s.Limited, axes, s.Within)
		}
		_, parts := m.Parts()
		s.axes, types = append(s.axes, axes...), types[len(parts):]
	}
	if i := slices.IndexFunc(types, func(typ string) bool { return !slices.Contains(numberTypes, typ) }); i >= 0 {
		return refusal.New(refusal.Unsupported, fmt.Sprintf("an aggregate gives a value of type %.63s, not a number", types[i]),
			"Aggregate a number, as in max(extract(epoch FROM ts)).")
	}
	return nil
}

// isLimited reports whether Limited is a match of the layout, which it may be with its types known.
func (s *Survey) isLimited(m *region.Match) bool {
	return slices.Equal(m.Region.Axes, s.Limited.Region.Axes)
}

// grouped writes a statement that selects each axis's key, and then some columns, for each cell of the axes' edges.
func (s *Survey) grouped(p *expr.Printer, columns []string, limited []*axis) Statement {
	var conditions, keys, ordinals []string
	for _, e := range s.Layout.Fixed {
		conditions = append(conditions, p.Conjunct(e))
	}
	if s.near != nil {
		conditions = append(conditions, p.Conjunct(s.near))
	}
	for _, a := range limited {
		if !math.IsInf(a.low, 0) {
			conditions = append(conditions, fmt.Sprintf("%[1]s >= %[2]s AND %[1]s < %[3]s", a.sql(p), literal(a.low), literal(a.high)))
		}
	}
	rest := " FROM " + list(p, s.From)
	if conditions != nil {
		rest += " WHERE " + strings.Join(conditions, " AND ")
	}
	var st Statement
	for i, a := range s.axes { // The columns have printed every parameter that an axis has.
		keys = append(keys, fmt.Sprintf("width_bucket(%s, $%d::float8[])", a.sql(p), len(p.Params)+i+1))
		ordinals, st.Arrays = append(ordinals, strconv.Itoa(i+1)), append(st.Arrays, binaryArray(a.edges))
	}
	st.SQL, st.Params = "SELECT "+strings.Join(append(keys, columns...), ", ")+rest+" GROUP BY "+strings.Join(ordinals, ", "), p.Params
	return st
}

func literal(x float64) string { return "'" + strconv.FormatFloat(x, 'g', -1, 64) + "'::float8" }

func binaryArray(values []float64) []byte {
	data, _ := pgtype.NewMap().Encode(pgtype.Float8ArrayOID, pgtype.BinaryFormatCode, values, nil) // Floats always encode.
	return data
}

// Outline returns the first read.
func (s *Survey) Outline() Statement {
	var p expr.Printer
	columns := []string{"count(*)"}
	for _, a := range s.axes {
		a.edges = outlineEdges(a, len(s.axes))
		columns = append(columns, "min("+a.sql(&p)+")", "max("+a.sql(&p)+")")
	}
	if s.fits != "" {
		columns = append(columns, "count(*) FILTER (WHERE NOT ("+fmt.Sprintf(s.fits, p.Print(s.axes[0].part))+"))")
	}
	// A ball's own test shows what bounds on its axes would hide: NULLs that it lets in, and longitudes
	// a whole turn away.
	switch {
	case s.near != nil && s.roundAxes > 0:
		return s.grouped(&p, columns, s.axes[s.roundAxes:])
	case s.isSphere:
		return s.grouped(&p, columns, s.axes[1:])
	}
	return s.grouped(&p, columns, s.axes)
}

var errNullPositions = refusal.New(refusal.Unsupported, "the formula puts the rows without a position in every circle, as LEAST(1, NULL) is 1",
	"Add that the coordinates are not NULL, or leave LEAST out.")

// TakeOutline reads a row of Outline, in which NULL is NaN. It returns how many rows with a position it stands for.
func (s *Survey) TakeOutline(row []float64) (rows float64, why *refusal.Error) {
	n := len(s.axes)
	if s.fits != "" && row[len(row)-1] > 0 {
		return 0, errShapes
	}
	placed, why := s.isPlaced(row)
	b, keys, isWild := bucket{rows: row[n]}, make([]int, n), false
	for i, a := range s.axes {
		keys[i], b.extents[i] = int(row[i]), extent{row[n+1+2*i], row[n+2+2*i]}
		if a.isFar(row[i]) {
			a.wild, isWild = true, true
		}
	}
	if !placed {
		place := row[:len(s.Layout.Place.Region.Center)]
		isNumber := func(key float64) bool { return !math.IsNaN(key) }
		s.HalfPlaced = s.HalfPlaced || slices.ContainsFunc(place, math.IsNaN) && slices.ContainsFunc(place, isNumber)
		return 0, why
	}
	if !isWild {
		s.outline.add(keys, b)
	}
	if s.isSphere {
		s.noteLongitudes(b.extents[0])
	}
	return b.rows, nil
}

// isFar reports whether a key is that of the values beyond all edges.
func (a *axis) isFar(key float64) bool { return key == 0 || key >= float64(len(a.edges)) }

// isPlaced reports whether any region can hold the rows with some keys.
func (s *Survey) isPlaced(keys []float64) (bool, *refusal.Error) {
	for i, a := range s.axes {
		switch {
		case !math.IsNaN(keys[i]) && (a.open || !a.isFar(keys[i])):
		case !a.open && s.Layout.Place.Region.CountsNulls():
			return false, errNullPositions
		default:
			return false, nil
		}
	}
	return true, nil
}

// Grid returns the second read, for a model that is to keep so many cells, or 0 for its default.
// widths is the usual width of a cell on each axis, or nil if there are no rows.
func (s *Survey) Grid(keep int) (st Statement, widths []float64) {
	widths = s.layGrid(gridCells(len(s.axes), keep))
	s.outline = outline{}
	var p expr.Printer
	var columns []string
	for _, t := range s.Topics {
		filter := ""
		if len(t.Filter) > 0 {
			filter = " FILTER (WHERE " + p.Print(expr.All(t.Filter...)) + ")"
		}
		for _, a := range s.axes {
			value := a.sql(&p)
			if a.wild {
				value = "least(greatest(" + value + ", " + literal(-far) + "), " + literal(far) + ")"
			}
			columns = append(columns, "sum("+value+")"+filter)
			if len(s.axes) == 1 { // One axis has time to spare for the rows' exact extent.
				columns = append(columns, "min("+value+")"+filter, "max("+value+")"+filter)
			}
		}
		for _, call := range t.Calls {
			column := p.Print(call) + filter
			if !slices.Contains([]string{"count", "min", "max"}, call.Name) { // It may be a numeric, which is slow to decode.
				column += "::float8"
			}
			columns = append(columns, column)
		}
	}
	s.cell = template.Cell{Box: make([]template.Interval, len(s.axes)), Centroid: make([]float64, len(s.axes))}
	return s.grouped(&p, columns, s.axes), widths
}

// TakeCell reads a row of Grid, in which NULL is NaN. It calls each for the topics that have rows in
// the cell, which is valid only during the call.
func (s *Survey) TakeCell(row []float64, each func(topic int, cell template.Cell) error) error {
	keys, row := row[:len(s.axes)], row[len(s.axes):]
	if placed, _ := s.isPlaced(keys); !placed {
		return nil
	}
	perAxis := 1
	if len(s.axes) == 1 {
		perAxis = 3
	}
	for k, t := range s.Topics {
		positions, values := row[:perAxis*len(keys)], row[perAxis*len(keys):][:len(t.Calls)]
		row = row[len(positions)+len(values):]
		if values[t.RowsAt] == 0 {
			continue
		}
		for i, a := range s.axes {
			s.cell.Box[i], s.cell.Centroid[i] = a.slab(int(keys[i])), a.placeOf(positions[i]/values[t.RowsAt])
			if len(keys) == 1 && !a.isFar(keys[i]) {
				s.cell.Box[i] = a.between(positions[1], positions[2])
			}
		}
		s.cell.Values.Numbers = values
		if err := each(k, s.cell); err != nil {
			return err
		}
	}
	return nil
}
