package proxy

import "github.com/jackc/pgx/v5/pgproto3"

// decodeColumns returns the type and format of each column of a RowDescription.
func decodeColumns(body []byte) []Value {
	var description pgproto3.RowDescription
	if description.Decode(body) != nil {
		return nil
	}
	columns := make([]Value, len(description.Fields))
	for i, field := range description.Fields {
		columns[i] = Value{OID: field.DataTypeOID, Binary: field.Format == pgproto3.BinaryFormat}
	}
	return columns
}

// decodeRow returns the values of a DataRow, which they alias. Types are filled in if columns fits.
func decodeRow(body []byte, columns []Value) []Value {
	if body == nil {
		return nil
	}
	var data pgproto3.DataRow
	if data.Decode(body) != nil {
		return nil
	}
	row := make([]Value, len(data.Values))
	if len(columns) == len(row) {
		copy(row, columns)
	}
	for i, cell := range data.Values {
		row[i].Data = cell
	}
	return row
}

// isBinary reads a Bind's list of formats, in which none means text and one stands for all.
func isBinary(formats []int16, i int) bool {
	if len(formats) == 1 {
		i = 0
	}
	return i < len(formats) && formats[i] == pgproto3.BinaryFormat
}
