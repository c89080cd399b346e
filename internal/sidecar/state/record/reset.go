package record

// Encode returns the reset's record.
func (r Reset) Encode() []byte {
	var m message
	m.reset(r)
	return m
}

// DecodeReset reads a record.
func DecodeReset(data []byte) (Reset, error) { return decode(data, field.reset) }

func (m *message) reset(r Reset) {
	nest(m, 1, (*message).target, r.Target)
	m.time(2, r.At)
}

func (f field) reset() (r Reset) {
	for f := range f.fields() {
		switch f.number {
		case 1:
			r.Target = f.target()
		case 2:
			r.At = f.time()
		}
	}
	return r
}

func (m *message) target(t Target) {
	m.int(1, int64(t.Kind))
	nest(m, 2, (*message).scope, t.Scope)
	m.text(3, t.Schema)
	m.text(4, t.Name)
	m.text(5, t.ID)
}

func (f field) target() (t Target) {
	for f := range f.fields() {
		switch f.number {
		case 1:
			t.Kind = TargetKind(f.int())
		case 2:
			t.Scope = f.scope()
		case 3:
			t.Schema = f.text()
		case 4:
			t.Name = f.text()
		case 5:
			t.ID = f.text()
		}
	}
	return t
}
