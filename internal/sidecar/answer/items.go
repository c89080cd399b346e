package answer

import (
	"errors"
	"slices"

	"github.com/xaxa-sql/xaxa/explain"
	"github.com/xaxa-sql/xaxa/internal/template"
	"github.com/xaxa-sql/xaxa/learner"
)

// This file turns what models say about measures into a curve for each item of a select list.

// A library lends the model of a source to f, or an empty one if it has none.
type library func(source template.Source, f func(*learner.RowModel) error) error

// A method gets a curve for each of a question's measures from a model.
type method func(*learner.RowModel, learner.Question) ([]learner.Curve, error)

// wholeCurves is the method for an explanation.
var wholeCurves method = (*learner.RowModel).Explain

// endPoints is the method for the values at the question's own radius, which is far cheaper.
// Each curve is flat.
func endPoints(model *learner.RowModel, q learner.Question) ([]learner.Curve, error) {
	points, err := model.Estimate(q)
	curves := make([]learner.Curve, len(points))
	for i, p := range points {
		if isNumber(p.Estimate) {
			curves[i].Segments = []learner.Segment{{
				To: p.Radius, Intercept: p.Estimate, LowFrom: p.Low, HighFrom: p.High, LowTo: p.Low, HighTo: p.High, Extrapolated: p.Extrapolated,
			}}
		}
	}
	return curves, err
}

// A subject is a select list over some rows, and where to find their models.
type subject struct {
	template *template.Template
	source   template.Source // in place of the template's own
	library  library
}

// A prediction is what the models say about a subject.
type prediction struct {
	curves []learner.Curve // one for each item, with no segments if too little is known of it
	stats  learner.Stats   // of the first model that answered
	// computed marks the items that were computed from their measures, though their own answers
	// would have been better.
	computed []bool
	searches []*explain.Search // one for each item, under VARY CENTER
}

// An errand is what one model is asked, and where each of its curves goes.
type errand struct {
	source   template.Source
	measures []template.Measure
	into     []*learner.Curve
}

// predict asks the models. If they can answer no item, the error is a *learner.TooFewError.
func (s subject) predict(ask method, q learner.Question) (prediction, error) {
	items := s.template.Items
	p := prediction{curves: make([]learner.Curve, len(items)), computed: make([]bool, len(items))}
	measures, wholes := make([]learner.Curve, len(s.template.Measures)), make([]learner.Curve, len(items))
	var tooFew error
	for _, e := range s.errands(measures, wholes) {
		q.Measures = e.measures
		err := s.library(e.source, func(model *learner.RowModel) error {
			curves, err := ask(model, q)
			if err != nil {
				return err
			}
			for i, curve := range curves {
				*e.into[i] = curve
			}
			if p.stats.Observations == 0 {
				p.stats = model.Stats()
			}
			return nil
		})
		switch {
		case err == nil:
		case !isTooFew(err):
			return p, pastLimit("xaxa cannot model this query: "+err.Error(), "Write it in other units, or with fewer dimensions.")
		case tooFew == nil:
			tooFew = err
		}
	}
	for i, item := range items {
		computed, ok := learner.Compute(item.Formula, measures)
		if isKnown(wholes[i]) && (!ok || item.LearnedWhole && !isGuess(wholes[i], computed, q)) {
			p.curves[i] = wholes[i]
		} else if ok {
			p.curves[i], p.computed[i] = computed, item.LearnedWhole
		}
	}
	switch {
	case slices.ContainsFunc(p.curves, isKnown):
		return p, nil
	case tooFew != nil:
		return p, tooFew
	}
	return p, errPartlyKnown
}

// isGuess reports whether a curve is extrapolated at the question's own radius, while another is not.
func isGuess(curve, other learner.Curve, q learner.Question) bool {
	radius := q.Radius()
	return curve.At(radius).Extrapolated && !other.At(radius).Extrapolated
}

// errands sorts the template's measures by their sources, and adds each item that may have been
// learned whole.
func (s subject) errands(measures, wholes []learner.Curve) (errands []errand) {
	add := func(measure template.Measure, into *learner.Curve) {
		source := s.source
		if len(measure.Filter) > 0 {
			source, measure.Filter = source.With(measure.Filter...), nil
		}
		at := slices.IndexFunc(errands, func(e errand) bool { return e.source.Text() == source.Text() })
		if at < 0 {
			at, errands = len(errands), append(errands, errand{source: source})
		}
		errands[at].measures, errands[at].into = append(errands[at].measures, measure), append(errands[at].into, into)
	}
	for i, measure := range s.template.Measures {
		add(measure, &measures[i])
	}
	for i, item := range s.template.Items {
		if s.ownMeasure(item).Text == item.Whole.Text && !s.isPlain(item.Formula) {
			add(item.Whole, &wholes[i])
		}
	}
	return errands
}

// isPlain reports whether a formula is just a measure of the subject's own source.
func (s subject) isPlain(f template.Formula) bool {
	return f.Operator == template.Measured && len(s.template.Measures[f.Measure].Filter) == 0
}

// ownMeasure returns the measure of the subject's own source whose observations are an item's
// answers, but for rounding.
func (s subject) ownMeasure(item template.Item) template.Measure {
	f := item.Formula
	for f.Operator == template.Round {
		f = f.Args[0]
	}
	if s.isPlain(f) {
		return s.template.Measures[f.Measure]
	}
	return item.Whole
}

// nearby returns up to n observations of at most the given radius, the nearest to the question's
// center first. Their values are those of the items.
func (s subject) nearby(q learner.Question, radius float64, n int) (neighbors []learner.Neighbor) {
	q.Measures = nil
	for _, item := range s.template.Items {
		if f := item.Formula; f.Operator == template.Coalesce {
			item.Formula = f.Args[0] // Where there were rows, it changed nothing.
		}
		q.Measures = append(q.Measures, s.ownMeasure(item))
	}
	_ = s.library(s.source, func(model *learner.RowModel) error { // Without a model there are none.
		neighbors = model.Nearby(q, radius, n)
		return nil
	})
	return neighbors
}

func isKnown(curve learner.Curve) bool { return len(curve.Segments) > 0 }

// isTooFew reports whether an error says that too little has been learned.
func isTooFew(err error) bool {
	_, tooFew := errors.AsType[*learner.TooFewError](err)
	return tooFew || errors.Is(err, errPartlyKnown) || errors.Is(err, errNoGroups)
}
