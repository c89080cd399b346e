package answer

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/xaxa-sql/xaxa/explain"
	"github.com/xaxa-sql/xaxa/internal/template"
	"github.com/xaxa-sql/xaxa/learner"
)

// maxGroups is how many groups of a query get a curve: more than anybody compares, and few enough to
// be computed at once.
const maxGroups = 100

// isGrouped reports whether the query has a curve for each group. Time buckets and grid cells are
// explained as the same aggregate without them.
func (in *inquiry) isGrouped() bool { return len(in.query.Structure.Grouping.Categories()) > 0 }

// isGrouped is inquiry.isGrouped for the text of a query, or for the last query if that is empty,
// before any parameter has a value.
func (c *Client) isGrouped(ctx context.Context, sql string) (grouped bool) {
	view := c.conn.View()
	if sql == "" {
		_ = c.feed.CatchUp(ctx, view) // If that is cancelled, so is the statement.
		last := c.feed.LastQuery(view.ScopeKey)
		return last != nil && len(last.Structure.Grouping.Categories()) > 0
	}
	_ = c.inTurn(ctx, func() error { // Running the statement reports any error.
		parsed, err := c.ingester.Parse(sql)
		grouped = err == nil && parsed.HasCategories(view.Env)
		return nil
	})
	return grouped
}

// drawGroups gives the explanation an aggregate for each item and each group of a source that the scope
// knows. It leaves out those of which too little is known.
func (in *inquiry) drawGroups(source template.Source) error {
	parent, groups := in.ingester.Groups(in.view, in.query, source)
	models := in.learned(in.models.ViewGroup, in.query.Structure.Axes)
	of := func(group []template.Condition) subject {
		return subject{&in.query.Structure, parent.With(group...), models}
	}
	known, most := len(groups), maxGroups
	if in.command.VaryCenter {
		most = maxSearchedGroups
	}
	if known > most {
		groups = in.largest(groups, most, of)
	}
	var drawn []explain.Aggregate
	var failure error
	for _, group := range groups {
		p, err := in.consult(of(group), in.question)
		if err != nil && !isTooFew(err) {
			return err
		} else if err != nil {
			failure = err
			continue
		}
		aggregates := in.aggregatesOf(group)
		in.fill(aggregates, p)
		drawn = append(drawn, aggregates...)
		in.e.Observations = max(in.e.Observations, p.stats.Observations)
		if p.stats.Newest.After(in.e.Newest) {
			in.e.Newest = p.stats.Newest
		}
	}
	if drawn == nil {
		return cmp.Or(failure, errNoGroups)
	}
	in.e.Aggregates, in.e.MoreGroups = drawn, known-len(drawn)/len(in.query.Aggregates)
	in.warnOfUnlistedGroups(source)
	return nil
}

// largest returns the n groups whose first item is the largest at the query's own radius.
func (in *inquiry) largest(groups [][]template.Condition, n int, of func([]template.Condition) subject) [][]template.Condition {
	type sized struct {
		group []template.Condition
		size  float64
	}
	all := make([]sized, len(groups))
	for i, group := range groups {
		all[i] = sized{group, math.NaN()} // which sorts below all numbers
		if p, err := of(group).predict(endPoints, in.question); err == nil {
			all[i].size = p.curves[0].At(in.question.Radius()).Estimate
		}
	}
	slices.SortStableFunc(all, func(a, b sized) int { return cmp.Compare(b.size, a.size) })
	largest := make([][]template.Condition, n)
	for i := range largest {
		largest[i] = all[i].group
	}
	return largest
}

// aggregatesOf returns the query's aggregates, without curves, for one group or for none.
func (in *inquiry) aggregatesOf(group []template.Condition) (aggregates []explain.Aggregate) {
	var name explain.Group
	for i, key := range in.query.Structure.Grouping.Categories()[:len(group)] {
		name = append(name, explain.GroupKey{Name: key.Name, Value: group[i].Value, Null: group[i].Null})
	}
	for _, a := range in.query.Aggregates {
		aggregates = append(aggregates, explain.Aggregate{Name: a.Name, Label: a.Label, Kind: learner.Kind(a.Kind), Distinct: a.Distinct, Group: name})
	}
	return aggregates
}
