package answer

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"

	"github.com/xaxa-sql/xaxa/explain"
	"github.com/xaxa-sql/xaxa/internal/template"
	"github.com/xaxa-sql/xaxa/learner"
)

// This file answers VARY CENTER. A learner.Landscape finds the centers, and each is then explained as the
// query would be there, so that the two never disagree.

// maxSearchedGroups is how many groups of a query are searched: as many as the pictures show.
const maxSearchedGroups = 10

const (
	unweighedCaution = "It is not known how many rows these places hold, so a peak may rest on a handful. " +
		"Queries with count(*) beside this aggregate would tell."
	bothEndsCaution = "A range with one end only grows as it moves, so these windows have its length and two ends."
)

// consult asks a subject's models for the curves, and under VARY CENTER for the places too. Those need
// nothing to be known at the query's own center.
func (in *inquiry) consult(s subject, q learner.Question) (prediction, error) {
	p, err := s.predict(wholeCurves, q)
	if !in.command.VaryCenter || err != nil && !isTooFew(err) {
		return p, err
	}
	p.searches = make([]*explain.Search, len(s.template.Items))
	var tooFew error
	searched := false
	for i := range p.searches {
		if err := context.Cause(in.ctx); err != nil {
			return p, err
		}
		p.searches[i] = &explain.Search{Lowest: in.command.Lowest}
		switch err := in.search(s.item(i), q, p.searches[i]); {
		case errors.Is(err, learner.ErrCannotMove):
			return p, unsupported("xaxa cannot search this query: "+err.Error(), "Leave out VARY CENTER to see how it varies with the radius.")
		case isTooFew(err):
			tooFew = cmp.Or(tooFew, err)
		case err != nil:
			return p, err
		default:
			searched = true
		}
	}
	if !searched {
		return p, tooFew
	}
	if p.stats.Observations == 0 {
		p.stats = s.stats()
	}
	return p, nil
}

// item returns the subject with only one item of its select list.
func (s subject) item(i int) subject {
	t := template.Template{Items: []template.Item{s.template.Items[i]}}
	var renumbered func(f template.Formula) template.Formula
	renumbered = func(f template.Formula) template.Formula {
		if f.Operator == template.Measured {
			measure := s.template.Measures[f.Measure]
			f.Measure = slices.IndexFunc(t.Measures, func(m template.Measure) bool {
				return m.Text == measure.Text && slices.Equal(m.Filter, measure.Filter)
			})
			if f.Measure < 0 {
				f.Measure, t.Measures = len(t.Measures), append(t.Measures, measure)
			}
		}
		f.Args = slices.Clone(f.Args)
		for k, arg := range f.Args {
			f.Args[k] = renumbered(arg)
		}
		return f
	}
	t.Items[0].Formula = renumbered(t.Items[0].Formula)
	s.template = &t
	return s
}

// lender lends the model of the subject's rows that meet further conditions.
func (s subject) lender(filter []template.Condition) learner.Lender {
	source := s.source.With(filter...)
	return func(f func(*learner.RowModel) error) error { return s.library(source, f) }
}

// stats describes the first of the subject's models that has learned anything.
func (s subject) stats() (stats learner.Stats) {
	for _, measure := range append(slices.Clone(s.template.Measures), template.Measure{}) {
		_ = s.lender(measure.Filter)(func(model *learner.RowModel) error { // Without a model there are none.
			if stats.Observations == 0 {
				stats = model.Stats()
			}
			return nil
		})
	}
	return stats
}

// landscape returns that of a subject's one item: from its measures, or else from its own answers.
func (s subject) landscape(q learner.Question) (*learner.Landscape, error) {
	item := s.template.Items[0]
	var lenders []learner.Lender
	q.Measures = nil
	for _, measure := range s.template.Measures {
		lenders = append(lenders, s.lender(measure.Filter))
		measure.Filter = nil
		q.Measures = append(q.Measures, measure)
	}
	landscape, err := learner.NewLandscape(item.Formula, q, lenders)
	if isTooFew(err) && !s.isPlain(item.Formula) {
		q.Measures = []template.Measure{item.Whole}
		return learner.NewLandscape(template.Formula{Operator: template.Measured}, q, []learner.Lender{s.lender(nil)})
	}
	return landscape, err
}

// search fills in the places of a subject's one item, and as much of its picture as the format draws.
func (in *inquiry) search(s subject, q learner.Question, found *explain.Search) error {
	landscape, err := s.landscape(q)
	if err != nil {
		return err
	}
	// The models may know a range by another center than users do: see margin.go.
	shift := in.e.Center[0] - q.Center()[0]
	wanted := learner.Search{Top: in.args.Top, Lowest: found.Lowest}
	wanted.Snap, wanted.Step = snapper(in.e, q)
	for _, place := range landscape.Places(wanted) {
		p, err := s.predict(wholeCurves, q.Moved(place.Center, place.Radius))
		if isTooFew(err) {
			continue // A closer look has refuted an assumption, or the model has been reset meanwhile.
		} else if err != nil {
			return err
		}
		if place.Unweighed {
			in.caution(unweighedCaution)
		}
		place.Center[0] += shift
		found.Places = append(found.Places, in.placeOf(place.Center, p.curves[0], place.Radius))
	}
	slices.SortStableFunc(found.Places, func(a, b explain.Place) int {
		if found.Lowest {
			a, b = b, a
		}
		return cmp.Compare(b.Estimate, a.Estimate)
	})
	if in.e.Unbounded != [2]bool{} {
		in.caution(bothEndsCaution)
	}
	in.drawLandscape(landscape, shift, found)
	return nil
}

func (in *inquiry) placeOf(center []float64, curve learner.Curve, radius float64) explain.Place {
	p := curve.At(radius)
	place := explain.Place{
		Center: center, Estimate: p.Estimate, Low: p.Low, High: p.High, Extrapolated: p.Extrapolated,
		Curve: withoutMargin(in.query.Margin, curve),
	}
	if proof := curve.Proved(radius); proof.AtLeast == proof.AtMost {
		place.ExactAsOf = curve.AsOf
	}
	if curve.Surveyed.After(in.e.Surveyed) {
		in.e.Surveyed = curve.Surveyed
	}
	return place
}

// caution adds a sentence to the explanation, once.
func (in *inquiry) caution(sentence string) {
	if !slices.Contains(in.e.Cautions, sentence) {
		in.e.Cautions = append(in.e.Cautions, sentence)
	}
}

// drawLandscape adds the raster, and the layers by which a page draws the curve at any center.
func (in *inquiry) drawLandscape(landscape *learner.Landscape, shift float64, found *explain.Search) {
	output := formatNamed(in.format)
	if !output.maps {
		return
	}
	draw := func(radius float64, side int) explain.Raster {
		if len(in.e.Center) == 1 {
			side = explain.LineColumns
		}
		r := landscape.Raster(radius+in.query.Margin, side)
		drawn := explain.Raster{Radius: radius, Columns: r.Columns, Rows: r.Rows, Values: r.Values, Sparse: r.Sparse}
		for _, side := range r.Area {
			drawn.Area = append(drawn.Area, explain.Window{From: side.Low, To: side.High})
		}
		drawn.Area[0].From, drawn.Area[0].To = drawn.Area[0].From+shift, drawn.Area[0].To+shift
		return drawn
	}
	found.Raster = new(draw(in.e.Radius, explain.MapSide))
	if !output.explores {
		return
	}
	for _, radius := range layerRadii(in.e.Radius, in.reach()) {
		found.Layers = append(found.Layers, draw(radius, explain.LayerSide))
	}
}

// layerRadii returns even steps up to a reach, of which the nearest is moved to the query's own radius.
func layerRadii(own, reach float64) []float64 {
	if reach == 0 {
		return nil
	}
	radii, step := make([]float64, explain.LayersPerPage), reach/explain.LayersPerPage
	for i := range radii {
		radii[i] = step * float64(i+1)
	}
	radii[max(int(math.Round(own/step))-1, 0)] = own
	return radii
}
