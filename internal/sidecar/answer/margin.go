package answer

import (
	"slices"

	"github.com/xaxa-sql/xaxa/learner"
)

// A range on a truncated time, such as at::date BETWEEN a AND b, holds rows beyond its last bound. So
// models know it by a radius that is larger, by sqlparse.Query.Margin, than the one that users see.

// withMargin returns a question whose further radii are those of the models.
func withMargin(margin float64, q learner.Question) learner.Question {
	if q.UpTo > 0 {
		q.UpTo = max(0, q.UpTo+margin)
	}
	q.Radii = slices.Clone(q.Radii)
	for i := range q.Radii {
		q.Radii[i] = max(0, q.Radii[i]+margin)
	}
	return q
}

// withoutMargin returns a model's curve by the radii that users see.
func withoutMargin(margin float64, c learner.Curve) learner.Curve {
	if margin == 0 {
		return c
	}
	moved := c
	moved.Segments, moved.Proofs = nil, slices.Clone(c.Proofs)
	for _, s := range c.Segments {
		if s.To <= margin {
			continue
		}
		if s.From < margin {
			start := c.At(margin)
			s.From, s.LowFrom, s.HighFrom = margin, start.Low, start.High
		}
		s.From, s.To, s.Intercept = s.From-margin, s.To-margin, s.Intercept+s.Slope*margin
		moved.Segments = append(moved.Segments, s)
	}
	for i := range moved.Proofs {
		moved.Proofs[i].Radius -= margin
	}
	return moved
}
