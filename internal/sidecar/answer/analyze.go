package answer

import (
	"context"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/jackc/pgx/v5/pgtype"

	"github.com/xaxa-sql/xaxa/explain"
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
func (r *run) analyze(ctx context.Context, query *sqlparse.Query, request learner.Request, e *explain.Explanation) error {
	var ifWhole []float64
	if e.Radii == nil {
		e.Radii, ifWhole = defaultRadii(e, request)
	}
	err := sqlError(r.inTurn(ctx, func() error { return r.predict(query, request, e) }), 0)
	if err != nil && SQLState(err) != "55000" {
		return err
	}
	radii := slices.Concat(e.Radii, ifWhole)
	unknown := slices.ContainsFunc(e.Aggregates, func(a explain.Aggregate) bool { return len(a.Curve.Segments) == 0 })
	if unknown { // The same scan then measures enough for a model to start from.
		radii = append(radii, query.Radius/2/ladderSteps, 1.5*query.Radius/ladderSteps)
		radii = append(radii, ladder(query.Radius, reach(request))...)
	}
	radii = radii[:min(len(radii), maxLadder)]
	slices.Sort(radii)
	radii = slices.Compact(radii)

	probe := newWindowProbe(e, slices.Max(radii))
	observations, ofWindows, err := r.measure(query, request, radii, probe.windows())
	if err != nil {
		return err
	}
	if probe.read(ofWindows, e); e.Grain == explain.GrainWhole && ifWhole != nil {
		e.Radii = ifWhole
	}
	for _, radius := range e.Radii {
		at, _ := slices.BinarySearch(radii, radius)
		for i, value := range observations[at].Values {
			e.Aggregates[i].Actual = append(e.Aggregates[i].Actual, value)
		}
	}
	return r.inTurn(ctx, func() error {
		r.qualifyMeasured(query, observations, e)
		for _, o := range observations {
			r.ingester.Observe(r.view, query, o, false)
		}
		if !unknown {
			return nil
		}
		return r.fit(query, observations, request, e)
	})
}

// defaultRadii returns the radii that ANALYZE shows without RADII, and those that it shows instead
// if a range's axis turns out to hold only whole values.
func defaultRadii(e *explain.Explanation, request learner.Request) (radii, ifWhole []float64) {
	const fewestSteps = 3 // Fewer whole steps than this make no curve by themselves.
	step := e.Step()
	short := reach(request) < fewestSteps*step
	if e.Dates && !short {
		return dayLadder(e.Radius, request.UpTo), nil
	}
	radii = ladder(e.Radius, request.UpTo)
	if step == 0 || e.Radius == 0 {
		return radii, nil
	}
	ifWhole = wholeLadder(e.Radius, request.UpTo, step)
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

// measure returns an observation for each radius, and the answers for each window. The windows are
// left out if the statement cannot hold them.
func (r *run) measure(query *sqlparse.Query, request learner.Request, radii []float64, windows []sqlparse.Window) ([]learner.Observation, [][]float64, error) {
	query, err := r.withTypes(query)
	if err != nil {
		return nil, nil, err
	}
	statement, err := query.LadderWithWindows(radii, windows)
	if err != nil {
		statement, err = query.Ladder(radii)
	}
	if err != nil {
		return nil, nil, err
	}
	sent := time.Now()
	row, err := r.runFor(query, statement.SQL, statement.Params)
	if err != nil {
		return nil, nil, err
	}
	observations := make([]learner.Observation, len(radii))
	answers := statement.Answers(sqlValues(row))
	for i, values := range answers[:len(radii)] {
		for a, value := range values {
			if column := i*len(values) + a; math.IsNaN(value) && column < len(row) && isOtherThanNumber(row[column]) {
				return nil, nil, unsupported(fmt.Sprintf("not a center-radius aggregate: %.100s does not give a number", query.Aggregates[a].Label),
					"Leave it out, or aggregate a number, as in max(extract(epoch FROM ts)).")
			}
		}
		observations[i] = learner.Observation{Center: request.Center, Radius: radii[i], Values: values, At: sent}
	}
	return observations, answers[len(radii):], nil
}

func isOtherThanNumber(v proxy.Value) bool {
	return v.Data != nil && v.OID != pgtype.Float4OID && v.OID != pgtype.Float8OID && v.OID != pgtype.NumericOID
}

// fit draws curves through measured values alone.
func (r *run) fit(query *sqlparse.Query, observations []learner.Observation, request learner.Request, e *explain.Explanation) error {
	model, err := emptyModel(query)
	if err != nil {
		return err
	}
	for _, o := range observations {
		_ = model.Observe(o) // What it rejects, such as NULL, is still shown as measured.
	}
	if err := r.draw(model, request, e); SQLState(sqlError(err, 0)) != "55000" {
		return err
	}
	return nil
}
