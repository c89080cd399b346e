package record

import "github.com/xaxa-sql/xaxa/internal/sidecar/state/store"

// EncodeCursor returns the record of a place in the shared table.
func EncodeCursor(c store.Cursor) []byte {
	var m message
	m.cursor(c)
	return m
}

// DecodeCursor reads a record.
func DecodeCursor(data []byte) (store.Cursor, error) { return decode(data, field.cursor) }

func (m *message) cursor(c store.Cursor) {
	m.text(1, c.Log)
	m.int(2, c.Position)
	m.int(3, c.Written)
	m.bool(4, c.Released)
	m.int(5, c.ReleasedUpTo)
}

func (f field) cursor() (c store.Cursor) {
	for f := range f.fields() {
		switch f.number {
		case 1:
			c.Log = f.text()
		case 2:
			c.Position = f.int()
		case 3:
			c.Written = f.int()
		case 4:
			c.Released = f.bool()
		case 5:
			c.ReleasedUpTo = f.int()
		}
	}
	return c
}
