package answer

import (
	"math"
	"slices"
	"strconv"

	"github.com/jackc/pgx/v5/pgtype"

	"github.com/xaxa-sql/xaxa/explain"
	"github.com/xaxa-sql/xaxa/proxy"
	"github.com/xaxa-sql/xaxa/sqlparse"
)

// layout says which optional columns FORMAT TABLE has. It is fixed when a statement is prepared.
type layout struct{ actual, group, places bool }

func (st *statement) layout() layout {
	return layout{actual: st.command.Analyze, group: st.grouped, places: st.placed}
}

// format is one value of the option FORMAT.
type format struct {
	name    string
	columns func(layout) []proxy.Column
	render  func(*explain.Explanation, layout) (rows, error)
	// pictures is set if it shows nearby observations, and wordless if it has no sentences or warnings.
	pictures, wordless bool
	// maps is set if it draws what VARY CENTER searched, and explores if it lets the reader move the center.
	maps, explores bool
}

// formats are the output formats, the default first. A new one is a method of explain.Explanation,
// in a file of its own, and a line here.
var formats = []format{
	{name: "text", columns: oneColumn(pgtype.TextOID), render: textRows, maps: true},
	{name: "table", columns: tableColumns, render: tableRows, wordless: true},
	{name: "json", columns: oneColumn(pgtype.JSONOID), render: oneCell((*explain.Explanation).JSON)},
	{name: "svg", columns: oneColumn(pgtype.TextOID), render: oneCell((*explain.Explanation).SVG), pictures: true, maps: true},
	{name: "html", columns: oneColumn(pgtype.TextOID), render: oneCell((*explain.Explanation).HTML), pictures: true, maps: true, explores: true},
}

// formatNamed returns the default format for the empty name.
func formatNamed(name string) format {
	return formats[max(slices.IndexFunc(formats, func(f format) bool { return f.name == name }), 0)]
}

// parseCommand parses one of xaxa's own statements, whose FORMAT may be any of formats.
func parseCommand(sql string, env sqlparse.Env) (*sqlparse.Command, error) {
	names := make([]string, len(formats))
	for i, f := range formats {
		names[i] = f.name
	}
	return sqlparse.ParseCommandWithFormats(sql, env, names)
}

func explanationColumns(st *statement) []proxy.Column {
	return formatNamed(st.format).columns(st.layout())
}

func oneColumn(oid uint32) func(layout) []proxy.Column {
	return func(layout) []proxy.Column { return []proxy.Column{{Name: "explanation", OID: oid}} }
}

// oneCell renders a format that is a single document.
func oneCell[T string | []byte](write func(*explain.Explanation) (T, error)) func(*explain.Explanation, layout) (rows, error) {
	return func(e *explain.Explanation, _ layout) (rows, error) {
		document, err := write(e)
		return rows{{[]byte(document)}}, err
	}
}

func textRows(e *explain.Explanation, _ layout) (result rows, err error) {
	for _, line := range e.Text() {
		result = append(result, [][]byte{[]byte(line)})
	}
	return result, nil
}

func tableColumns(l layout) []proxy.Column {
	columns := []proxy.Column{{Name: "aggregate", OID: pgtype.TextOID}}
	for _, name := range []string{"radius_from", "radius_to", "value_from", "value_to", "low", "high", "slope", "intercept"} {
		columns = append(columns, proxy.Column{Name: name, OID: pgtype.Float8OID})
	}
	columns = append(columns, proxy.Column{Name: "extrapolated", OID: pgtype.BoolOID})
	if l.actual {
		columns = append(columns, proxy.Column{Name: "actual", OID: pgtype.Float8OID})
	}
	if l.places {
		columns = slices.Clone(placeColumns)
	}
	if l.group {
		columns = append(columns, proxy.Column{Name: "group", OID: pgtype.TextOID})
	}
	return columns
}

func tableRows(e *explain.Explanation, l layout) (result rows, err error) {
	if slices.ContainsFunc(e.Aggregates, func(a explain.Aggregate) bool { return a.Search != nil }) {
		for _, row := range e.PlaceTable() {
			result = append(result, placeRow(row, l))
		}
		return result, nil
	}
	for _, row := range e.Table() {
		result = append(result, tableRow(row, l))
	}
	return result, nil
}

func tableRow(row explain.Row, l layout) [][]byte {
	cells := [][]byte{[]byte(row.Aggregate)}
	for _, x := range []float64{row.RadiusFrom, row.RadiusTo, row.ValueFrom, row.ValueTo, row.Low, row.High, row.Slope, row.Intercept} {
		cells = append(cells, floatCell(x))
	}
	cells = append(cells, boolCell(row.Extrapolated))
	if l.actual {
		cells = append(cells, floatCell(row.Actual))
	}
	return withGroup(cells, row.Group, l)
}

// withGroup completes a row, whose first cell names its aggregate.
func withGroup(cells [][]byte, group explain.GroupCell, l layout) [][]byte {
	switch {
	case l.group && group.Valid:
		cells = append(cells, []byte(group.Text))
	case l.group:
		cells = append(cells, nil)
	case group.Valid: // The columns were fixed before the query was known.
		cells[0] = append(cells[0], " ["+group.Text+"]"...)
	}
	return cells
}

// floatCell writes a float8 as PostgreSQL does, and NaN as NULL.
func floatCell(x float64) []byte {
	switch size := math.Abs(x); {
	case math.IsNaN(x):
		return nil
	case math.IsInf(x, 1):
		return []byte("Infinity")
	case math.IsInf(x, -1):
		return []byte("-Infinity")
	case size == 0:
		return []byte("0")
	case size < 1e-4 || size >= 1e15:
		return strconv.AppendFloat(nil, x, 'e', -1, 64)
	}
	return strconv.AppendFloat(nil, x, 'f', -1, 64)
}

func boolCell(b bool) []byte {
	if b {
		return []byte("t")
	}
	return []byte("f")
}

func intCell(n int) []byte { return strconv.AppendInt(nil, int64(n), 10) }

// textCell writes the empty text as NULL.
func textCell(text string) []byte {
	if text == "" {
		return nil
	}
	return []byte(text)
}
