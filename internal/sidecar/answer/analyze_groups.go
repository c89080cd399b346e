package answer

import (
	"bytes"
	"context"
	"slices"
	"time"

	"github.com/xaxa-sql/xaxa/explain"
	"github.com/xaxa-sql/xaxa/internal/sidecar/catalog"
	"github.com/xaxa-sql/xaxa/internal/template"
	"github.com/xaxa-sql/xaxa/proxy"
	"github.com/xaxa-sql/xaxa/sqlparse"
)

var errNoRows = NotReady("the query has no group to explain: no rows are within the largest radius, or no key is text, a number, a boolean or a date",
	"Give a larger radius, or cast the keys to text.")

// analyzeGroups is the rest of analyze for a query with categories. The explanation then has the
// groups that the server gave, which are the largest.
func (in *inquiry) analyzeGroups(ctx context.Context, radii []float64) error {
	query, err := in.withTypes(in.query)
	if err != nil {
		return err
	}
	statement, err := query.Ladder(radii)
	if err != nil {
		return err
	}
	result := catalog.Result{At: time.Now()}
	var measured [][]sqlparse.Value
	err = in.streamFor(query, statement.SQL, statement.Params, func(row []proxy.Value) error {
		kept := sqlValues(row)
		for i := range kept {
			kept[i].Data = bytes.Clone(kept[i].Data)
		}
		measured = append(measured, kept) // The statement has a LIMIT.
		return nil
	})
	if err != nil {
		return err
	}
	return in.inTurn(ctx, func() error {
		_, known := in.ingester.Groups(in.view, query, query.Structure.Source)
		result.Lessons = statement.Teach(sqlparse.Result{Rows: measured, Whole: true, Known: known})
		in.ingester.Teach(in.view, in.query, result)
		predicted, fitted := in.e.Aggregates, taught(result, query.Structure.Axes)
		in.e.Aggregates, in.e.MoreGroups = nil, 0
		for _, row := range measured {
			group, answers, ok := statement.GroupAnswers(row)
			if !ok {
				in.e.MoreGroups++
				continue
			}
			aggregates := in.aggregatesOf(group)
			takePredictions(aggregates, predicted)
			in.setActual(aggregates, radii, answers)
			in.fit(aggregates, subject{&query.Structure, sourceOf(group, result.Lessons), fitted})
			in.e.Aggregates = append(in.e.Aggregates, aggregates...)
		}
		if in.e.Aggregates == nil {
			return errNoRows
		}
		return nil
	})
}

// takePredictions gives one group's aggregates the curves that were predicted for that group, if any were.
func takePredictions(aggregates, predicted []explain.Aggregate) {
	first := slices.IndexFunc(predicted, func(a explain.Aggregate) bool { return slices.Equal(a.Group, aggregates[0].Group) })
	for i := 0; first >= 0 && i < len(aggregates); i++ {
		aggregates[i].Curve = predicted[first+i].Curve
	}
}

// fit draws curves through measured values, for those of one group's aggregates that have none.
func (in *inquiry) fit(aggregates []explain.Aggregate, measured subject) {
	p, err := measured.predict(wholeCurves, in.question)
	if err != nil {
		return // The values are still shown as measured.
	}
	in.fill(aggregates, p)
	if in.e.Observations == 0 {
		in.e.Observations, in.e.Newest = p.stats.Observations, p.stats.Newest
	}
}

// sourceOf returns the source of a group: of the lessons that have its keys' values, that with the
// fewest conditions, since the others are of aggregates with filters.
func sourceOf(group []template.Condition, lessons []template.Lesson) (source template.Source) {
	for _, lesson := range lessons {
		lacks := func(key template.Condition) bool {
			return !slices.ContainsFunc(lesson.Source.Conditions, func(c template.Condition) bool {
				return c.Key == key.Key && c.Value == key.Value && c.Null == key.Null
			})
		}
		if !slices.ContainsFunc(group, lacks) && (source.From == "" || len(lesson.Source.Conditions) < len(source.Conditions)) {
			source = lesson.Source
		}
	}
	return source
}
