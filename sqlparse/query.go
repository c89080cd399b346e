package sqlparse

import (
	"cmp"
	"math"
	"slices"
	"strconv"
	"time"

	"github.com/jackc/pgx/v5/pgtype"

	"github.com/xaxa-sql/xaxa/internal/pg/datum"
	"github.com/xaxa-sql/xaxa/internal/template"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/expr"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/flatten"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/fold"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/refusal"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/region"
)

// Query is a recognized query.
type Query struct {
	// Template is the query less its center and radius. It is the same for all spellings that are
	// known to mean the same. It reads like SQL, but cannot be run.
	Template string
	Metric   Metric
	Center   []float64 // a time is in epoch seconds
	Radius   float64   // a box's is its largest half-width
	// Unit is that of the radius: "m", "km", "mi", "nmi", "ft", "yd", "deg", "arcsec", "rad", "s" for
	// time, or "".
	Unit string
	// Scale is the length of a unit of Center in the unit of Radius. It is 1, unless a flat distance
	// is converted, as from degrees to km. A model needs Center times Scale.
	Scale      float64
	Dates      bool           // the axis is time, and the bounds are whole dates
	HalfOpen   bool           // a range holds its start and not its end
	Zone       *time.Location // the connection's; nil if it is not known
	Filtered   bool           // there are conditions besides the region
	PerRadian  float64        // Sphere only: radius units per radian
	Aspect     []float64      // Box only: each half-width over the radius, to four digits
	HalfWidths []float64      // Box only
	Axes       []string       // what each coordinate of the center is measured on
	Tables     []Table
	Aggregates []Aggregate
	// Doubt is Geography or Geometry if a PostGIS column is only assumed to have that type. Metric and
	// Unit are then guesses, and Template is not that of the query with the cast.
	Doubt string

	// Structure is Template in parts, by which models are found. Spellings of the same rows have the
	// same source and axes, though their Template may differ. Its Items are parallel to Aggregates.
	Structure template.Template
	// Region is the rows that the query selects, on Structure.Axes.
	Region template.Region
	// VariesWindow is set if Metric, Center, Radius and their kin describe Region.Window. See Varying.
	VariesWindow bool
	// Margin is by how much the radius that varies is greater in Region than Radius is. It is 0 unless
	// Radius is on a truncated time: at::date BETWEEN a AND b holds all of day b, so half a day more.
	Margin float64
	// Unbounded says which end a range lacks, if it has only one. Its rows are then those from
	// Center - Radius on, or those up to Center + Radius.
	Unbounded [2]bool
	// Declared is the declaration of the user's own function that measures the place, or "". See Functions.
	Declared string
	// Cautions are what an explanation of the query should warn of.
	Cautions []string

	groups
	execution
	syllabus syllabus
	parts    []*Query // further queries that the same result answers; see parts.go
	earlier  string   // see EarlierTemplate
	plan     *flatten.Plan
	layout   region.Layout
	// varied is the match of the layout whose radius varies. match is the same, or that with known types.
	varied, match *region.Match
	// anyZone is Template less its time zone, if only the bounds of a range depend on that.
	anyZone string
}

var (
	errBackslash = refusal.New(refusal.Unsupported, "a string has a backslash while standard_conforming_strings is off",
		"Turn that setting on, or write the string as E'...'.")
	errDrifts = refusal.New(refusal.Clock, "a condition besides the region depends on the clock, so its meaning keeps changing",
		"Write the time as a constant, or round it, as in date_trunc('day', now()).")
	errSettings = refusal.New(refusal.Clock, "the query depends on the connection's TimeZone or DateStyle, which is not known",
		"Write times in ISO form with an offset, or prepare the statement again after SET.")
)

// Recognize reads the statement, with the given parameters, as a center-radius aggregate.
// The query keeps params, which must not change. The error is a *Refusal.
func (s *Statement) Recognize(params []Value, env Env) (*Query, error) {
	q, why := s.recognize(params, env)
	if why != nil {
		return nil, exported(why)
	}
	return q, nil
}

func (s *Statement) recognize(params []Value, env Env) (*Query, *refusal.Error) {
	switch {
	case s.plan == nil:
		return nil, s.refused
	case s.backslashes && env.BackslashEscapes:
		return nil, errBackslash
	}
	constants := env.forConstants()
	bound := make([]fold.Param, len(params))
	for i, param := range params {
		bound[i] = fold.Param(param)
	}
	plan, why := fold.Plan(s.plan, bound, constants)
	if why != nil {
		return nil, why
	}
	notes, why := settingNotes(plan.Root(), env)
	if why != nil {
		return nil, why
	}
	x := execution{params: params, settings: notes, speller: speller{env: env, constants: constants, unusual: len(notes) > 0}}
	return x.read(plan)
}

// execution is what one run of a statement brings to its plan.
type execution struct {
	params   []Value
	settings []string // the notes on those that the statement may read
	speller  speller
}

// readNormal recognizes a normalized plan as one query.
func (x execution) readNormal(plan *flatten.Plan) (q *Query, why *refusal.Error) {
	q, constants := &Query{execution: x, plan: plan}, x.speller.constants
	if q.layout, why = region.Find(q.plan, constants); why != nil {
		return nil, why
	}
	q.takeTables()
	q.takeRegion(q.layout.Shown)
	if why = q.describe(constants, slices.Clone(x.settings)); why != nil {
		return nil, why
	}
	q.takeStructure()
	return q, nil
}

func (q *Query) takeTables() {
	for _, table := range q.plan.Tables {
		q.Tables = append(q.Tables, Table(table))
	}
	if slices.ContainsFunc(q.Tables, isQualified) {
		q.speller = q.speller.naming(q.Tables, ownSchema)
	}
}

// takeRegion fills in what a match of the layout says.
func (q *Query) takeRegion(m *region.Match) {
	r := m.Region
	q.varied, q.match = m, m
	q.Metric, q.Center, q.Radius, q.Axes = Metric(r.Metric), slices.Clone(r.Center), r.Radius, r.Axes
	q.Unit, q.Dates, q.PerRadian, q.Aspect = r.Unit, r.Dates, r.PerRadian, r.Aspect
	q.HalfOpen, q.Unbounded, q.Filtered = r.HalfOpen(), r.Unbounded, len(m.Rest) > 0
	if zone, known := q.speller.constants.Zone(); known {
		q.Zone = zone
	}
	q.Scale, q.HalfWidths = cmp.Or(r.Scale, 1), nil
	if q.Metric == Box {
		q.HalfWidths = slices.Clone(r.HalfWidths)
	}
	q.Doubt, q.Declared = doubtOf(r), q.layout.Place.Region.Declared
	q.VariesWindow = q.layout.Window != nil && m != q.layout.Place && q.Metric == Range
	q.Margin = q.layout.Place.Region.Radius - r.Radius
	if q.VariesWindow {
		q.Margin = q.layout.Window.Region.Radius - r.Radius
	}
}

// Answers reads the query's result row, or nil if it had none, and returns a value for each of
// Aggregates. NULL, and whatever is not a finite number, is NaN.
func (q *Query) Answers(row []Value) []float64 {
	answers := make([]float64, len(q.plan.Outputs))
	for i, output := range q.plan.Outputs {
		switch {
		case len(row) == q.plan.Columns:
			answers[i] = answerIn(output, row[output.Column])
		case len(row) == 0 && q.rowless:
			answers[i] = answer(output.Expr, Value{})
		default:
			answers[i] = math.NaN()
		}
	}
	return answers
}

// answerIn reads an output from its column, which may be JSON.
func answerIn(output flatten.Output, column Value) float64 {
	ok := true
	if len(output.Path) > 0 {
		column, ok = member(column, output.Path)
	}
	if !ok {
		return math.NaN()
	}
	return answer(output.Expr, column)
}

func answer(output *expr.Expr, column Value) float64 {
	if column.Data == nil {
		return valueOfNoRows(output)
	}
	if !column.Binary && (column.OID == pgtype.Int8OID || column.OID == pgtype.NumericOID || column.OID == pgtype.Float8OID) {
		// A grouped result has many of these, and a float needs none of the exact arithmetic of a datum.
		if f, err := strconv.ParseFloat(string(column.Data), 64); err == nil && !math.IsInf(f, 0) {
			return f
		}
	}
	v := datum.Decode(column.OID, column.Binary, column.Data, &datum.Env{})
	if v.Kind == datum.Text {
		v.Kind = datum.Untyped
	}
	if n, ok := v.AsNumber(); ok {
		return n.Num
	}
	return math.NaN()
}
