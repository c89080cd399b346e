package answer

import (
	"fmt"

	"github.com/xaxa-sql/xaxa/explain"
	"github.com/xaxa-sql/xaxa/internal/template"
	"github.com/xaxa-sql/xaxa/learner"
)

// unlistedShare is the share of a total from which its groups are said to fall short of it. Less may
// come of rounding, or of answers of different ages.
const unlistedShare = 0.02

const unlistedCaution = "The groups of this query that xaxa can explain hold about %.0f%% of %s. The rest is in groups " +
	"that a LIMIT or HAVING hid, or of a key with too many values. Shares and ranks are among the former."

// warnOfUnlistedGroups compares the explanation's groups with the total of their source. Without it, the few
// groups that were taught of a key with many values would pass for all of them.
func (in *inquiry) warnOfUnlistedGroups(source template.Source) {
	if in.e.MoreGroups > 0 { // The explanation says so already.
		return
	}
	whole := in.own()
	whole.source = source
	total, err := whole.predict(endPoints, in.question)
	if err != nil {
		return
	}
	for item, curve := range total.curves {
		a := in.e.Aggregates[item]
		if !isKnown(curve) || a.Distinct || a.Kind != learner.Count && a.Kind != learner.Sum {
			continue
		}
		all := curve.At(in.question.Radius())
		listed, most, ok := sumOfGroups(in.e, item, len(total.curves))
		if ok && !all.Extrapolated && listed >= 0 && most < (1-unlistedShare)*all.Low {
			in.e.Cautions = append(in.e.Cautions, fmt.Sprintf(unlistedCaution, 100*listed/all.Estimate, a.Label))
			return
		}
	}
}

// sumOfGroups adds up the groups' estimates of one of the select items, and the upper ends of their
// intervals. It is false if a group has none.
func sumOfGroups(e *explain.Explanation, item, items int) (estimate, high float64, ok bool) {
	for i := item; i < len(e.Aggregates); i += items {
		if !isKnown(e.Aggregates[i].Curve) {
			return 0, 0, false
		}
		p := e.Aggregates[i].Curve.At(e.Radius)
		estimate, high = estimate+p.Estimate, high+p.High
	}
	return estimate, high, true
}
