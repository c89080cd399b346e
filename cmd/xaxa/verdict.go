package main

import (
	"errors"
	"math"
	"strings"

	"github.com/xaxa-sql/xaxa/internal/template"
	"github.com/xaxa-sql/xaxa/sqlparse"
)

// verdict is what xaxa parse prints. For several statements it is that of the first recognized one,
// and Statements has each one's.
type verdict struct {
	Recognized bool      `json:"recognized"`
	Metric     string    `json:"metric,omitempty"`
	Power      float64   `json:"power,omitempty"` // of an Lp ball
	Center     []float64 `json:"center,omitempty"`
	Radius     float64   `json:"radius,omitempty"`
	Template   string    `json:"template,omitempty"`
	Unit       string    `json:"unit,omitempty"`
	Assumed    string    `json:"assumed,omitempty"` // a column's type, if that is a guess; there is then no unit
	Axes       []string  `json:"axes,omitempty"`
	HalfWidths []float64 `json:"half_widths,omitempty"`
	Window     *window   `json:"window,omitempty"`
	Aggregates []string  `json:"aggregates,omitempty"`
	Source     string    `json:"source,omitempty"`
	Measures   []string  `json:"measures,omitempty"`
	Grouping   []key     `json:"grouping,omitzero"` // empty, but there, for a query of one row
	Cautions   []string  `json:"cautions,omitempty"`
	Reason     string    `json:"reason,omitempty"`
	Hint       string    `json:"hint,omitempty"`
	Code       string    `json:"code,omitempty"`
	Statements []verdict `json:"statements,omitempty"`
}

// window is the range of time beside a place, in epoch seconds. An end that it lacks is null.
type window struct {
	Axis string   `json:"axis"`
	From *float64 `json:"from"`
	To   *float64 `json:"to"`
}

// key is one expression of a GROUP BY.
type key struct {
	Name string           `json:"name"`
	Text string           `json:"expression"`
	Kind template.KeyKind `json:"kind"`
}

func verdictOf(query *sqlparse.Query, err error) verdict {
	if refusal, ok := errors.AsType[*sqlparse.Refusal](err); ok {
		return verdict{Reason: refusal.Reason, Hint: refusal.Hint, Code: refusal.Code}
	}
	structure := query.Structure
	v := verdict{
		Recognized: true, Metric: string(query.Metric), Power: query.Region.Power, Center: query.Center, Radius: query.Radius,
		Template: query.Template, Unit: query.Unit, Axes: query.Axes, HalfWidths: query.HalfWidths,
		Source: structure.Source.Text(), Measures: measuresOf(structure), Grouping: []key{}, Cautions: query.Cautions,
	}
	if query.Doubt != "" {
		v.Assumed, v.Unit, v.Hint = query.Doubt, "", sqlparse.CastHint
	}
	if w := query.Region.Window; w != nil {
		v.Window = &window{Axis: structure.Axes.Window, From: ifFinite(w.Low), To: ifFinite(w.High)}
	}
	for _, aggregate := range query.Aggregates {
		v.Aggregates = append(v.Aggregates, aggregate.Label)
	}
	for _, k := range structure.Grouping {
		v.Grouping = append(v.Grouping, key{Name: k.Name, Text: k.Text, Kind: k.Kind})
	}
	return v
}

func ifFinite(bound float64) *float64 {
	if math.IsInf(bound, 0) {
		return nil
	}
	return &bound
}

// measuresOf lists the aggregates that the select list is computed from, and then its items that are opaque.
func measuresOf(structure template.Template) (texts []string) {
	for _, measure := range structure.Measures {
		var filter []string
		for _, condition := range measure.Filter {
			filter = append(filter, condition.Text)
		}
		if filter != nil {
			measure.Text += " FILTER (WHERE " + strings.Join(filter, " AND ") + ")"
		}
		texts = append(texts, measure.Text)
	}
	for _, item := range structure.Items {
		if item.LearnedWhole && item.Formula.Operator == template.Opaque {
			texts = append(texts, item.Whole.Text)
		}
	}
	return texts
}
