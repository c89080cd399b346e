package answer

import (
	"bytes"
	"fmt"
	"math"
	"slices"

	"github.com/jackc/pgx/v5/pgtype"

	"github.com/xaxa-sql/xaxa/explain"
	"github.com/xaxa-sql/xaxa/proxy"
)

// placeColumns are those of FORMAT TABLE under VARY CENTER, less the group.
var placeColumns = []proxy.Column{
	{Name: "aggregate", OID: pgtype.TextOID}, {Name: "rank", OID: pgtype.Int4OID},
	{Name: "center", OID: pgtype.Float8ArrayOID}, {Name: "radius", OID: pgtype.Float8OID},
	{Name: "estimate", OID: pgtype.Float8OID}, {Name: "low", OID: pgtype.Float8OID}, {Name: "high", OID: pgtype.Float8OID},
	{Name: "extrapolated", OID: pgtype.BoolOID}, {Name: "location", OID: pgtype.TextOID},
}

func placeRow(row explain.PlaceRow, l layout) [][]byte {
	if !l.places { // The columns were fixed before the options were known, as for xaxa_explain($1).
		return tableRow(explain.Row{
			Aggregate: fmt.Sprintf("%s #%d at %s", row.Aggregate, row.Rank, row.Location), RadiusFrom: row.Radius, RadiusTo: row.Radius,
			ValueFrom: row.Estimate, ValueTo: row.Estimate, Low: row.Low, High: row.High, Slope: math.NaN(), Intercept: math.NaN(),
			Extrapolated: row.Extrapolated, Group: row.Group,
		}, l)
	}
	return withGroup([][]byte{
		[]byte(row.Aggregate), intCell(row.Rank), arrayCell(row.Center), floatCell(row.Radius),
		floatCell(row.Estimate), floatCell(row.Low), floatCell(row.High), boolCell(row.Extrapolated), []byte(row.Location),
	}, row.Group, l)
}

// arrayCell writes finite numbers as a float8[].
func arrayCell(numbers []float64) []byte {
	cells := make([][]byte, len(numbers))
	for i, x := range numbers {
		cells[i] = floatCell(x)
	}
	return slices.Concat([]byte("{"), bytes.Join(cells, []byte(",")), []byte("}"))
}
