package service

import (
	"math"
	"strconv"

	"github.com/jackc/pgx/v5/pgtype"

	"github.com/xaxa-sql/xaxa/explain"
	"github.com/xaxa-sql/xaxa/proxy"
)

func explanationColumns(format string, analyze bool) []proxy.Column {
	switch format {
	case "json":
		return []proxy.Column{{Name: "explanation", OID: pgtype.JSONOID}}
	case "table":
		columns := []proxy.Column{{Name: "aggregate", OID: pgtype.TextOID}}
		for _, name := range []string{"radius_from", "radius_to", "value_from", "value_to", "low", "high", "slope", "intercept"} {
			columns = append(columns, proxy.Column{Name: name, OID: pgtype.Float8OID})
		}
		columns = append(columns, proxy.Column{Name: "extrapolated", OID: pgtype.BoolOID})
		if analyze {
			columns = append(columns, proxy.Column{Name: "actual", OID: pgtype.Float8OID})
		}
		return columns
	default:
		return []proxy.Column{{Name: "explanation", OID: pgtype.TextOID}}
	}
}

func render(e *explain.Explanation, format string, analyze bool) (result rows, err error) {
	var document string
	switch format {
	case "json":
		data, err := e.JSON()
		return rows{{data}}, err
	case "svg":
		document, err = e.SVG()
		return rows{{[]byte(document)}}, err
	case "html":
		document, err = e.HTML()
		return rows{{[]byte(document)}}, err
	case "table":
		for _, row := range e.Table() {
			result = append(result, tableRow(row, analyze))
		}
	default:
		for _, line := range e.Text() {
			result = append(result, [][]byte{[]byte(line)})
		}
	}
	return result, nil
}

func tableRow(row explain.Row, analyze bool) [][]byte {
	cells := [][]byte{[]byte(row.Aggregate)}
	for _, x := range []float64{row.RadiusFrom, row.RadiusTo, row.ValueFrom, row.ValueTo, row.Low, row.High, row.Slope, row.Intercept} {
		cells = append(cells, floatCell(x))
	}
	cells = append(cells, boolCell(row.Extrapolated))
	if analyze {
		cells = append(cells, floatCell(row.Actual))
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
