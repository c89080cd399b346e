package proxy

import (
	"fmt"
	"slices"
	"strings"

	"github.com/jackc/pgx/v5/pgproto3"
	"github.com/jackc/pgx/v5/pgtype"

	"github.com/xaxa-sql/xaxa/internal/pg/pgenc"
)

// encodeMessage encodes a message of the proxy's making. These are far below the protocol's limits,
// which are the only cause of failure.
func encodeMessage(msg pgproto3.Message) message {
	raw, err := msg.Encode(nil)
	if err != nil {
		panic(fmt.Errorf("encode %T: %w", msg, err))
	}
	return message{raw: raw}
}

// emit sends the client a reply of the proxy's own. The server's stream must be between messages.
func (r *relay) emit(msg pgproto3.BackendMessage) {
	if m := encodeMessage(msg); !r.ended && !r.local.holdBack(m) {
		r.toClient.write(m.raw)
	}
}

// emitRows sends up to limit rows, or all if limit is not positive, and returns the rest.
func (r *relay) emitRows(rows []pgproto3.DataRow, limit int) []pgproto3.DataRow {
	suspend := limit > 0 && limit <= len(rows)
	if !suspend {
		limit = len(rows)
	}
	for i := range limit {
		r.emit(&rows[i])
	}
	if suspend {
		r.emit(&pgproto3.PortalSuspended{})
		return rows[limit:]
	}
	r.emit(&pgproto3.CommandComplete{CommandTag: fmt.Appendf(nil, "SELECT %d", limit)})
	return nil
}

// clientText converts text for a zero-terminated field.
func (r *relay) clientText(text string) string {
	return string(r.encoding.Encode(strings.ToValidUTF8(strings.ReplaceAll(text, "\x00", ""), "?")))
}

var fixedSizes = map[uint32]int16{pgtype.BoolOID: 1, pgtype.Int4OID: 4, pgtype.Int8OID: 8, pgtype.Float8OID: 8, pgtype.IntervalOID: 16}

func (r *relay) rowDescription(columns []Column, formats []int16) *pgproto3.RowDescription {
	fields := make([]pgproto3.FieldDescription, len(columns))
	for i, column := range columns {
		fields[i] = pgproto3.FieldDescription{
			Name: []byte(r.clientText(column.Name)), DataTypeOID: column.OID, DataTypeSize: -1, TypeModifier: -1,
		}
		if size, ok := fixedSizes[column.OID]; ok {
			fields[i].DataTypeSize = size
		}
		if isBinary(formats, i) {
			fields[i].Format = pgproto3.BinaryFormat
		}
	}
	return &pgproto3.RowDescription{Fields: fields}
}

// dataRows puts a Local's rows in the formats and encoding that the client asked for.
func (r *relay) dataRows(columns []Column, formats []int16, rows [][][]byte) ([]pgproto3.DataRow, error) {
	types := pgtype.NewMap()
	data := make([]pgproto3.DataRow, len(rows))
	for i, row := range rows {
		data[i].Values = make([][]byte, len(row))
		for c, cell := range row {
			value := Value{OID: columns[c].OID, Binary: isBinary(formats, c), Data: cell}
			if cell != nil && !pgenc.IsText(value.OID, value.Binary) {
				var err error
				if value.Data, err = toBinary(types, value.OID, cell); err != nil {
					return nil, fmt.Errorf("encode column %s: %w", columns[c].Name, err)
				}
			}
			data[i].Values[c] = r.encodeValue(value)
		}
	}
	return data, nil
}

func toBinary(types *pgtype.Map, oid uint32, text []byte) ([]byte, error) {
	columnType, ok := types.TypeForOID(oid)
	if !ok {
		return nil, fmt.Errorf("type %d has no binary format", oid)
	}
	value, err := columnType.Codec.DecodeValue(types, oid, pgtype.TextFormatCode, text)
	if err != nil {
		return nil, err
	}
	return types.Encode(oid, pgtype.BinaryFormatCode, value, nil)
}

// encodeValue returns a value's data with any text in the client's encoding.
func (r *relay) encodeValue(v Value) []byte {
	if len(v.Data) == 0 || !pgenc.IsText(v.OID, v.Binary) {
		return v.Data
	}
	return r.encoding.Encode(string(v.Data))
}

// decodeValues returns the client's values with any text in UTF-8.
func (r *relay) decodeValues(values []Value) ([]Value, error) {
	values = slices.Clone(values)
	for i, v := range values {
		data, err := r.encoding.DecodeValue(v.OID, v.Binary, v.Data)
		if err != nil {
			return nil, sqlError("22021", err.Error(), "")
		}
		values[i].Data = data
	}
	return values, nil
}
