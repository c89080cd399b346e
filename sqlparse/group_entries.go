package sqlparse

import (
	"cmp"
	"math"
	"slices"
	"strconv"

	"github.com/xaxa-sql/xaxa/internal/pg/datum"
	"github.com/xaxa-sql/xaxa/internal/template"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/expr"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/flatten"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/formula"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/tally"
)

// entryReader reads the values in a grouped result's rows.
type entryReader struct {
	*Query
	rules [][]tally.Rule
	// witnesses has, for each measure of each of blankLessons, an item that is NULL only where that measure is, or -1.
	witnesses [][]int
	fills     bool // some rows may only fill gaps
}

func (q *Query) newEntryReader(fills bool) entryReader {
	r, s := entryReader{Query: q, fills: fills}, &q.Structure
	for i, l := range q.blankLessons() {
		t, rules := q.syllabus.topics[i], tally.Rules(l)
		witnesses := slices.Repeat([]int{-1}, len(rules))
		for j, measure := range t.measures {
			witnesses[j] = slices.IndexFunc(s.Items, func(item template.Item) bool { return slices.Equal(formula.Uses(item.Formula), []int{measure}) })
		}
		for j, item := range t.wholes {
			if adds(s.Items[item].Formula, s.Measures) {
				rules[len(t.measures)+j].Combination = template.Adding
			}
		}
		r.rules, r.witnesses = append(r.rules, rules), append(r.witnesses, witnesses)
	}
	return r
}

// adds reports whether a formula's values over parts add up to its value over their union, as those of sum(a) - sum(b) do.
func adds(f template.Formula, measures []template.Measure) bool {
	isConstant := func(i int) bool { return f.Args[i].Operator == template.Constant }
	switch f.Operator {
	case template.Measured:
		return measures[f.Measure].Combination() == template.Adding
	case template.Add, template.Subtract:
		return adds(f.Args[0], measures) && adds(f.Args[1], measures)
	case template.Multiply:
		return isConstant(0) && adds(f.Args[1], measures) || isConstant(1) && adds(f.Args[0], measures)
	case template.Divide:
		return !f.MayTruncate && isConstant(1) && adds(f.Args[0], measures)
	case template.Coalesce:
		return f.Number == 0 && f.Args[0].Operator == template.Measured && adds(f.Args[0], measures)
	}
	return false
}

// read makes the entry of a row. column gives the one that holds an item.
func (r entryReader) read(row []Value, answers []float64, column func(item int) Value) entry {
	e := entry{row: row, parts: make([]tally.Part, len(r.rules))}
	e.blank = r.fills && !slices.ContainsFunc(answers, func(answer float64) bool { return answer != 0 && !math.IsNaN(answer) })
	for i, values := range r.values(answers) {
		e.parts[i].Values = values
		for j, item := range r.witnesses[i] {
			if item >= 0 && math.IsNaN(values.Numbers[j]) && column(item).Data == nil {
				e.parts[i].Null |= 1 << j
			}
		}
		if e.blank {
			r.readGap(&e, i)
		}
	}
	return e
}

// readGap corrects one part of an entry that may only fill a gap. Only count(*) can show that it has no rows.
func (r entryReader) readGap(e *entry, lesson int) {
	part, t := &e.parts[lesson], r.syllabus.topics[lesson]
	for j, rule := range r.rules[lesson] {
		switch {
		case rule.Combination != template.Adding: // Its 0 may stand for NULL.
			part.Numbers[j] = math.NaN()
		case part.Null&(1<<j) != 0:
			part.Numbers[j], part.Null = 0, part.Null&^(1<<j)
		}
		e.isEmpty = e.isEmpty || len(t.filter) == 0 && j < len(t.measures) && r.Structure.Measures[t.measures[j]].Text == countOfRows.Text
	}
}

// answersOfNoRows returns what Answers would for an empty region.
func (q *Query) answersOfNoRows() []float64 {
	answers := make([]float64, len(q.plan.Outputs))
	for i, output := range q.plan.Outputs {
		answers[i] = valueOfNoRows(output.Expr)
	}
	return answers
}

// rowSet is the rows of one grouping set.
type rowSet struct {
	keys     flatten.KeySet
	rows     [][]Value
	complete bool
}

// split sorts a result's rows by their grouping set, those with the most keys first. A key that is NULL
// may be a group or a total. A row that may be either is left out, and its sets are then not complete.
func (g *grouping) split(rows [][]Value, complete bool) []rowSet {
	if g.Sets == nil {
		return []rowSet{{g.allKeys(), rows, complete}}
	}
	sets := make([]rowSet, len(g.Sets))
	for i, keys := range g.Sets {
		sets[i] = rowSet{keys: keys, complete: complete}
	}
	slices.SortStableFunc(sets, func(a, b rowSet) int { return cmp.Compare(b.keys.Len(), a.keys.Len()) })
	columns := make([]int, len(g.Keys))
	for i, key := range g.Keys {
		columns[i] = g.columnOf(key)
	}
	names, twins := make([]string, len(rows)), map[string]int{}
	for i, row := range rows {
		for _, column := range columns {
			names[i] += strconv.FormatBool(row[column].Data == nil) + string(row[column].Data) + "\x00"
		}
		twins[names[i]]++
	}
	for i, row := range rows {
		grouped, totaled := g.knownKeys(row, columns)
		var fitting []*rowSet
		for j := range sets {
			if sets[j].keys.Holds(grouped) && sets[j].keys&totaled == 0 {
				fitting = append(fitting, &sets[j])
			}
		}
		// A total must be there if any group under it is. So a row without a twin is the total.
		if last := len(fitting) - 1; last > 0 && complete && twins[names[i]] == 1 && fitting[last].keys == grouped {
			fitting = fitting[last:]
		}
		for _, set := range fitting {
			if len(fitting) == 1 {
				set.rows = append(set.rows, row)
			} else {
				set.complete = false
			}
		}
	}
	return sets
}

// knownKeys returns the keys by which a row is known to be grouped, and those that GROUPING() says it is a total over.
func (g *grouping) knownKeys(row []Value, columns []int) (grouped, totaled flatten.KeySet) {
	for key, column := range columns {
		if row[column].Data != nil {
			grouped = grouped.With(key)
		}
	}
	for i, c := range g.Columns {
		if c.Expr.Kind != expr.Aggregate || c.Expr.Name != flatten.GroupingCall {
			continue
		}
		bits := int(datum.Decode(row[i].OID, row[i].Binary, row[i].Data, &datum.Env{}).Num)
		for _, arg := range slices.Backward(c.Expr.Args[0].Args) {
			if key := flatten.IndexOf(g.Keys, arg); key >= 0 && bits&1 == 1 {
				totaled = totaled.With(key)
			} else if key >= 0 {
				grouped = grouped.With(key)
			}
			bits >>= 1
		}
	}
	return grouped, totaled
}
