package answer

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/xaxa-sql/xaxa/explain"
	"github.com/xaxa-sql/xaxa/internal/template"
	"github.com/xaxa-sql/xaxa/learner"
	"github.com/xaxa-sql/xaxa/sqlparse"
)

// nearbyShown is how many observations a picture shows.
const nearbyShown = 40

// An inquiry is one explanation in the making.
type inquiry struct {
	*run
	ctx      context.Context // the statement's, which a long search heeds
	query    *sqlparse.Query
	args     sqlparse.Arguments
	question learner.Question // without its measures
	e        *explain.Explanation
}

// own returns the query's select list over its own rows.
func (in *inquiry) own() subject {
	t := &in.query.Structure
	return subject{t, t.Source, in.learned(in.models.View, t.Axes)}
}

// reach is the largest radius that the explanation covers.
func (in *inquiry) reach() float64 {
	return slices.Max(append([]float64{in.query.Radius, in.args.UpTo}, in.args.Radii...))
}

// predict fills in the curves of the scope's models of the query's own rows.
func (in *inquiry) predict() error {
	if in.view.ReadsTemporary(in.query.Tables) {
		return NotReady("xaxa learns nothing about temporary tables", "Use EXPLAIN AGGREGATE (ANALYZE), which measures the query now.")
	}
	if in.isGrouped() {
		return in.drawGroups(in.query.Structure.Source)
	}
	return in.draw(in.own(), in.question)
}

// predictOrBorrow is predict, with a relative's model if the query's own knows too little. It refuses
// a reading that the answers speak against.
func (in *inquiry) predictOrBorrow() error {
	found := undecided
	if in.query.Doubt != "" {
		found = weigh(in.query, in.evidence(in.own()))
	}
	if why := objection(in.query, found); why != "" {
		return unsupported("xaxa cannot explain this query without a cast: "+why, sqlparse.CastHint)
	}
	if err := in.checkDeclaration(); err != nil {
		return err
	}
	qualify(in.query, found, in.e)
	err := in.predict()
	if !isTooFew(err) {
		return err
	}
	for other := range in.relatives(found) {
		if in.borrow(other) {
			return nil
		}
	}
	return err
}

// draw gives the subject's curve to each aggregate that has none yet.
func (in *inquiry) draw(s subject, q learner.Question) error {
	e := in.e
	p, err := in.consult(s, q)
	if err != nil {
		return err
	}
	in.fill(e.Aggregates, p)
	if e.Observations > 0 {
		return nil
	}
	e.Observations, e.Newest = p.stats.Observations, p.stats.Newest
	if in.command.VaryCenter {
		return nil
	}
	output := formatNamed(in.format)
	if !in.command.Analyze && !output.wordless && in.query.Margin == 0 { // ANALYZE measures these.
		e.Grain = observedGrain(s, q, e)
		predictSides(s, q, e)
	}
	if output.pictures && q.Region.Window == nil { // Answers of other windows would not lie on the curve.
		e.Nearby = s.nearby(q, in.reach(), nearbyShown)
	}
	for _, n := range e.Nearby { // A picture takes their offsets from e.Center to be in the radius's unit.
		for k, x := range n.Center {
			n.Center[k] = e.Center[k] + (x-e.Center[k])*in.query.Scale
		}
	}
	return nil
}

const truncationCaution = "A quotient was computed from its parts. If both are integers, the server drops its fraction."

// fill gives a prediction's curves to those of the aggregates, one for each item, that have none yet.
func (in *inquiry) fill(aggregates []explain.Aggregate, p prediction) {
	for i, curve := range p.curves {
		a := &aggregates[i]
		if p.searches != nil {
			a.Search = p.searches[i]
		}
		if isKnown(a.Curve) {
			continue
		}
		a.Curve, a.Fitted = withoutMargin(in.query.Margin, curve), a.Actual != nil
		if curve.Surveyed.After(in.e.Surveyed) {
			in.e.Surveyed = curve.Surveyed
		}
		if p.computed[i] && mayTruncate(in.query.Structure.Items[i].Formula) {
			in.caution(truncationCaution)
		}
	}
}

func mayTruncate(f template.Formula) bool {
	return f.MayTruncate || slices.ContainsFunc(f.Args, mayTruncate)
}

// about returns a question about another window of the axis that varies, in the terms of Query.Center.
func about(q learner.Question, w explain.Window) learner.Question {
	center := w.Center()
	if !q.VaryWindow {
		own := q.Region.Center[0]
		center = own + (center-own)/cmp.Or(q.Region.Scale, 1)
	}
	q.UpTo, q.Radii = 0, nil
	return q.Moved([]float64{center}, w.Radius())
}

func isNumber(x float64) bool { return !math.IsNaN(x) && !math.IsInf(x, 0) }
