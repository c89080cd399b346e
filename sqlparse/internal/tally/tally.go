// Package tally combines the values that measures have over some groups into their values over all
// of those groups' rows.
package tally

import (
	"math"
	"slices"
	"strings"

	"github.com/xaxa-sql/xaxa/internal/template"
)

// Part is the values of one group.
type Part struct {
	template.Values
	// Null has a bit for each measure that is known to be NULL. Any other NaN may stand for any number.
	Null uint64
}

func (p Part) isNull(measure int) bool { return p.Null&(1<<measure) != 0 }

func (p Part) slack(measure int) float64 {
	if p.Slack == nil {
		return 0
	}
	return p.Slack[measure]
}

// exact returns a measure's value if there is that measure, and it is not rounded. It is NaN otherwise.
func (p Part) exact(measure int) float64 {
	if measure < 0 || p.slack(measure) > 0 {
		return math.NaN()
	}
	return p.Numbers[measure]
}

// Rule says how one of a lesson's measures combines.
type Rule struct {
	template.Combination
	function string
	// count, sum and avg are the indexes of the measures of the same argument, or -1.
	count, sum, avg int
}

// Rules returns one for each of a lesson's measures.
func Rules(l template.Lesson) []Rule {
	rules := make([]Rule, len(l.Measures))
	for i, m := range l.Measures {
		relative := func(function, argument string) int {
			return slices.IndexFunc(l.Measures, func(other template.Measure) bool {
				return other.Function == function && other.Argument == argument
			})
		}
		rules[i] = Rule{m.Combination(), m.Function, relative("count", m.Argument), relative("sum", m.Argument), relative("avg", m.Argument)}
		isNeverNull := slices.ContainsFunc(l.Source.Conditions, func(c template.Condition) bool { return c.Text == m.Argument+" IS NOT NULL" })
		if rules[i].count < 0 && isNeverNull {
			rules[i].count = relative("count", "*")
		}
	}
	return rules
}

// Combine returns the values over one or more parts together. Those that the parts do not settle are NaN.
func Combine(rules []Rule, parts []Part) template.Values {
	if len(parts) == 1 {
		return parts[0].Values
	}
	total := template.Values{Numbers: make([]float64, len(rules))}
	for i, rule := range rules {
		number, slack := rule.combine(i, parts)
		if total.Numbers[i] = number; slack > 0 && !math.IsNaN(number) {
			if total.Slack == nil {
				total.Slack = make([]float64, len(rules))
			}
			total.Slack[i] = slack
		}
	}
	return total
}

func (r Rule) combine(measure int, parts []Part) (number, slack float64) {
	switch r.Combination {
	case template.Weighted:
		return r.average(measure, parts)
	case template.Pooled:
		return r.spread(measure, parts), 0
	case template.Never:
		return math.NaN(), 0
	}
	number, isFirst := math.NaN(), true
	for _, p := range parts {
		switch v := p.Numbers[measure]; {
		case p.isNull(measure):
		case isFirst:
			number, slack, isFirst = v, p.slack(measure), false
		case r.Combination == template.Adding:
			number, slack = number+v, slack+p.slack(measure)
		case r.Combination == template.Least:
			number, slack = min(number, v), max(slack, p.slack(measure))
		default:
			number, slack = max(number, v), max(slack, p.slack(measure))
		}
	}
	return number, slack
}

// weight returns how many values a part has, or NaN if it does not say.
func (r Rule) weight(p Part) float64 {
	if r.count >= 0 {
		return p.exact(r.count)
	}
	return math.Round(p.exact(r.sum) / p.exact(r.avg))
}

func (r Rule) average(measure int, parts []Part) (mean, slack float64) {
	var count float64
	for _, p := range parts {
		if !p.isNull(measure) {
			n := r.weight(p)
			count, mean, slack = count+n, mean+n*p.Numbers[measure], slack+n*p.slack(measure)
		}
	}
	return mean / count, slack / count
}

// spread pools variances or deviations, by Chan's formula for the sum of squared differences from the mean.
func (r Rule) spread(measure int, parts []Part) float64 {
	isDeviation, lost := strings.HasPrefix(r.function, "stddev"), 1.0 // A sample loses one degree of freedom.
	if strings.HasSuffix(r.function, "_pop") {
		lost = 0
	}
	var count, mean, squares float64
	for _, p := range parts {
		n, own, variance := r.weight(p), p.exact(r.avg), p.exact(measure)
		if n == 0 || r.avg >= 0 && p.isNull(r.avg) {
			continue
		}
		if r.avg < 0 {
			own = p.exact(r.sum) / n
		}
		if isDeviation {
			variance *= variance
		}
		if n != 1 {
			squares += variance * (n - lost)
		}
		squares += (own - mean) * (own - mean) * count * n / (count + n)
		count, mean = count+n, mean+(own-mean)*n/(count+n)
	}
	switch {
	case count <= lost:
		return math.NaN()
	case isDeviation:
		return math.Sqrt(squares / (count - lost))
	}
	return squares / (count - lost)
}
