package answer

import (
	"context"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/jackc/pgx/v5/pgtype"

	"github.com/xaxa-sql/xaxa/explain"
	"github.com/xaxa-sql/xaxa/internal/sidecar/catalog"
	"github.com/xaxa-sql/xaxa/internal/sidecar/ingest"
	"github.com/xaxa-sql/xaxa/learner"
	"github.com/xaxa-sql/xaxa/proxy"
	"github.com/xaxa-sql/xaxa/sqlparse"
)

const (
	// ladderSteps is how many even steps ANALYZE takes up to the query's radius, and at most beyond it.
	ladderSteps = 10
	// maxLadder is the most radii that one statement measures.
	maxLadder = 100
	day       = 24 * 60 * 60
)

// analyze measures the query at several radii on the client's connection, and learns the answers.
// They are shown beside what the model predicted before; where it could not, a curve is drawn
// through them.
func (in *inquiry) analyze(ctx context.Context) error {
	e := in.e
	var ifWhole []float64
	if e.Radii == nil {
		e.Radii, ifWhole = defaultRadii(e, in.args.UpTo)
	}
	err := sqlError(in.inTurn(ctx, in.predict), 0)
	if err != nil && SQLState(err) != "55000" {
		return err
	}
	radii := slices.Concat(e.Radii, ifWhole)
	unknown := slices.ContainsFunc(e.Aggregates, func(a explain.Aggregate) bool { return !isKnown(a.Curve) })
	if unknown || in.isGrouped() { // The same scan then measures enough for a model to start from.
		radii = append(radii, e.Radius/2/ladderSteps, 1.5*e.Radius/ladderSteps)
		radii = append(radii, ladder(e.Radius, in.reach())...)
	}
	radii = radii[:min(len(radii), maxLadder)]
	slices.Sort(radii)
	radii = slices.Compact(radii)
	if in.isGrouped() {
		return in.analyzeGroups(ctx, radii)
	}

	probe := newWindowProbe(e, slices.Max(radii))
	answers, result, err := in.measure(radii, probe.windows())
	if err != nil {
		return err
	}
	probe.read(answers[len(radii):], e)
	if e.Grain == explain.GrainWhole && ifWhole != nil {
		e.Radii = ifWhole
	}
	in.setActual(e.Aggregates, radii, answers)
	return in.inTurn(ctx, func() error {
		measured := in.own()
		if unknown || in.query.Doubt != "" {
			measured.library = taught(result, in.query.Structure.Axes)
		}
		in.qualifyMeasured(measured)
		in.ingester.Teach(in.view, in.query, result)
		if !unknown {
			return nil
		}
		if err := in.draw(measured, in.question); !isTooFew(err) {
			return err
		}
		return nil
	})
}

// setActual gives aggregates, one for each item, their answers at those of the measured radii that are shown.
func (in *inquiry) setActual(aggregates []explain.Aggregate, radii []float64, answers [][]float64) {
	for _, radius := range in.e.Radii {
		at, _ := slices.BinarySearch(radii, radius)
		for i, value := range answers[at] {
			aggregates[i].Actual = append(aggregates[i].Actual, value)
		}
	}
}

// defaultRadii returns the radii that ANALYZE shows without RADII, and those that it shows instead
// if a range's axis turns out to hold only whole values.
func defaultRadii(e *explain.Explanation, upTo float64) (radii, ifWhole []float64) {
	const fewestSteps = 3 // Fewer whole steps than this make no curve by themselves.
	step := e.Step()
	short := max(e.Radius, upTo) < fewestSteps*step
	if e.Dates && !short {
		return dayLadder(e.Radius, upTo), nil
	}
	radii = ladder(e.Radius, upTo)
	if step == 0 || e.Radius == 0 {
		return radii, nil
	}
	ifWhole = wholeLadder(e.Radius, upTo, step)
	if short {
		ifWhole = slices.Compact(slices.Sorted(slices.Values(slices.Concat(radii, ifWhole))))
	}
	return radii, ifWhole
}

// ladder returns even steps up to radius, and then on to upTo.
func ladder(radius, upTo float64) (radii []float64) {
	for step := 1.0; step < ladderSteps; step++ {
		radii = append(radii, radius*step/ladderSteps)
	}
	radii = append(radii, radius)
	if upTo <= radius {
		return radii
	}
	steps := float64(int(min(ladderSteps, (upTo-radius)/radius*ladderSteps+0.5)))
	for step := 1.0; step < steps; step++ {
		radii = append(radii, radius+(upTo-radius)*step/steps)
	}
	return append(radii, upTo)
}

// dayLadder is ladder in whole days from radius.
func dayLadder(radius, upTo float64) []float64 { return wholeLadder(radius, upTo, day) }

// wholeLadder is ladder in whole units from radius, since dates and integers have no values between.
func wholeLadder(radius, upTo, unit float64) (radii []float64) {
	step := math.Ceil(radius/unit/ladderSteps) * unit
	for r := radius; r > 0; r -= step {
		radii = append(radii, r)
	}
	slices.Reverse(radii)
	if upTo <= radius {
		return radii
	}
	step = max(step, math.Ceil((upTo-radius)/unit/ladderSteps)*unit)
	for r := radius + step; r < upTo; r += step {
		radii = append(radii, r)
	}
	return append(radii, upTo)
}

// measure runs the ladder. It returns the items' answers for each radius and then for each window,
// and what they teach. The windows are left out if the statement cannot hold them.
func (in *inquiry) measure(radii []float64, windows []sqlparse.Window) (answers [][]float64, result catalog.Result, err error) {
	query, err := in.withTypes(in.query)
	if err != nil {
		return nil, result, err
	}
	statement, err := query.LadderWithWindows(radii, windows)
	if err != nil {
		statement, err = query.Ladder(radii)
	}
	if err != nil {
		return nil, result, err
	}
	result.At = time.Now()
	row, err := in.runFor(query, statement.SQL, statement.Params)
	if err != nil {
		return nil, result, err
	}
	answers = statement.Answers(sqlValues(row))
	for column, value := range slices.Concat(answers[:len(radii)]...) {
		if math.IsNaN(value) && column < len(row) && isOtherThanNumber(row[column]) {
			label := query.Aggregates[column%len(query.Aggregates)].Label
			return nil, result, unsupported(fmt.Sprintf("not a center-radius aggregate: %.100s does not give a number", label),
				"Leave it out, or aggregate a number, as in max(extract(epoch FROM ts)).")
		}
	}
	result.Lessons = statement.Lessons(sqlValues(row))
	if in.command.Vary == "" {
		result.Released = func() (catalog.ReleasedTemplate, []learner.Observation) {
			return ingest.AsReleased(query, radii, answers)
		}
	}
	return answers, result, nil
}

func isOtherThanNumber(v proxy.Value) bool {
	return v.Data != nil && v.OID != pgtype.Float4OID && v.OID != pgtype.Float8OID && v.OID != pgtype.NumericOID
}
