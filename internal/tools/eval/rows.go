package eval

import (
	"fmt"
	"math"
	"regexp"
	"slices"
	"strings"
)

// totalLabel matches what a spreadsheet's user writes at the start of a row of sums.
var totalLabel = regexp.MustCompile(`(?i)^(?:(?:grand |sub-?)?totals?|totale|sum|summe|gesamt|average):?$`)

// A row is a record with its line in the file.
type row struct {
	line   int
	fields []string
}

// A table turns a file's rows into Data.
type table struct {
	header
	cells   cellParser
	numbers []float64 // the current row's coordinates, then its value
	builder Builder
	skipped int

	order   dateOrder
	waiting []row // from the first date that needs the order, until one shows it

	totals    int   // rows that start like a row of sums
	lastTotal error // set if the last row does
}

func (t *table) add(r row) error {
	if t.order == unknownOrder && (t.undecided(r) >= 0 || t.waiting != nil) {
		t.waiting = append(t.waiting, row{r.line, slices.Clone(r.fields)})
		if t.order == unknownOrder {
			return nil
		}
		for _, r := range t.waiting {
			if err := t.take(r); err != nil {
				return err
			}
		}
		t.waiting = nil
		return nil
	}
	return t.take(r)
}

// undecided learns the order of dates from a row if it can, and returns a column that depends on it, or -1.
func (t *table) undecided(r row) (column int) {
	column = -1
	for _, i := range t.indexes {
		if i >= len(r.fields) || !strings.ContainsAny(r.fields[i][min(1, len(r.fields[i])):], "/-") {
			continue
		}
		if order, depends := orderShown(r.fields[i]); depends {
			column, t.order = i, max(t.order, order)
		}
	}
	return column
}

func (t *table) take(r row) error {
	err := t.parse(r.fields)
	location := t.numbers[:len(t.numbers)-1]
	located := !slices.ContainsFunc(location, math.IsNaN)
	t.lastTotal = nil
	if label := firstField(r.fields); len(label) <= len("grand totals:") && totalLabel.MatchString(label) {
		t.totals++
		t.lastTotal = fmt.Errorf("line %d is a %q row, not data: remove it", r.line, label)
		if err != nil || !located {
			return t.lastTotal
		}
	}
	switch {
	case err != nil:
		return fmt.Errorf("line %d: %w", r.line, err)
	case located:
		t.builder.Add(location, t.numbers[len(location)])
	default:
		t.skipped++
	}
	return nil
}

func firstField(fields []string) string {
	for _, field := range fields {
		if field = strings.TrimSpace(field); field != "" {
			return field
		}
	}
	return ""
}

// parse reads a record's wanted columns into numbers. Empty fields at the end of a line do not count.
func (t *table) parse(record []string) error {
	shared := min(len(record), len(t.fields))
	if !blank(record[shared:]) || !blank(t.fields[shared:]) {
		return fmt.Errorf("the header has %d fields and this row %d: quote any field that holds %q, and remove notes and totals",
			len(t.fields), len(record), t.delimiter)
	}
	for k, i := range t.indexes {
		var err error
		if t.numbers[k], err = t.number(record[i]); err != nil {
			return fmt.Errorf("column %s: %.60q %w", t.fields[i], record[i], err)
		}
	}
	return nil
}

// number reads a field, and tries a spreadsheet's dates on what is not plain.
func (t *table) number(field string) (float64, error) {
	trial := t.cells // A date's dots and commas say nothing of the file's decimal mark.
	if x, err := trial.parse(field); err == nil && strings.Count(field, ".") < 2 {
		t.cells = trial
		return x, nil
	}
	field, err := respell(field, t.order)
	if err != nil {
		return 0, err
	}
	return t.cells.parse(field)
}

// finish says what only the whole file can show to be wrong.
func (t *table) finish() error {
	if t.waiting != nil {
		r := t.waiting[0]
		i := t.undecided(r)
		return fmt.Errorf("line %d: column %s: %.60q may have the day or the month first, and no date in the file tells: save the dates as 2001-01-31",
			r.line, t.fields[i], r.fields[i])
	}
	if t.totals == 1 { // Where there are more, Total is a name in the data.
		return t.lastTotal
	}
	return nil
}
