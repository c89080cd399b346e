package catalog

import (
	"github.com/xaxa-sql/xaxa/internal/sidecar/store"
	"github.com/xaxa-sql/xaxa/learner"
)

// The keys of the state file. A change to what this file writes needs a new store.Format.
const (
	modelPrefix  = "m" // and the digest of scope and template
	resetPrefix  = "r" // and the digest of the target
	outboxPrefix = "o" // and the batch's number
	cursorKey    = "c"
)

// A storedModel is a model as the state file has it: a snapshot, and the lessons since.
type storedModel struct {
	record   []byte // all of it, undecoded
	snapshot []byte
	lessons  []lesson
}

func encodeModel(e *entry, snapshot []byte, bytes int) []byte {
	w := make(writer, 0, len(snapshot)+e.overhead())
	w.scope(e.scope)
	w.template(e.template)
	w.history(e.history)
	w.int(int64(bytes))
	w.bytes(snapshot)
	return w
}

func decodeModel(record []byte) (*entry, error) {
	r := reader{data: record}
	e := newEntry(r.scope(), r.template())
	e.history = r.history()
	e.stats.Bytes = int(r.int())
	e.stored = &storedModel{record: record, snapshot: r.bytes()}
	e.journal = journal{based: true, bytes: len(r.data)}
	for r.more() {
		l := r.lesson()
		e.stored.lessons = append(e.stored.lessons, l)
		e.history.add(l)
	}
	if e.history.newest.After(e.history.used) {
		e.history.used = e.history.newest
	}
	return e, r.err
}

func (w *writer) scope(s Scope) {
	w.text(s.Database)
	w.text(s.Key)
}

func (r *reader) scope() Scope { return Scope{Database: r.text(), Key: r.text()} }

func (w *writer) template(t Template) {
	w.text(t.Text)
	w.text(string(t.Space.Metric))
	w.int(int64(t.Space.Dims))
	w.float(t.Space.PerRadian)
	writeList(w, t.Space.Aspect, w.float)
	writeList(w, t.Kinds, func(k learner.Kind) { w.text(string(k)) })
	writeList(w, t.Tables, func(t Table) {
		w.text(t.Schema)
		w.text(t.Name)
	})
}

func (r *reader) template() Template {
	return Template{
		Text:   r.text(),
		Space:  learner.Space{Metric: learner.Metric(r.text()), Dims: int(r.int()), PerRadian: r.float(), Aspect: readList(r, r.float)},
		Kinds:  readList(r, func() learner.Kind { return learner.Kind(r.text()) }),
		Tables: readList(r, func() Table { return Table{Schema: r.text(), Name: r.text()} }),
	}
}

func (w *writer) stamp(s stamp) {
	w.int(s.origin)
	w.int(s.serial)
}

func (r *reader) stamp() stamp { return stamp{origin: r.int(), serial: r.int()} }

func (w *writer) history(h history) {
	w.int(h.learned)
	w.time(h.oldest)
	w.time(h.newest)
	w.time(h.used)
	writeList(w, h.seen, w.stamp)
}

func (r *reader) history() history {
	return history{learned: r.int(), oldest: r.time(), newest: r.time(), used: r.time(), seen: readList(r, r.stamp)}
}

func (w *writer) lesson(l lesson) {
	writeList(w, l.Center, w.float)
	w.float(l.Radius)
	writeList(w, l.Values, w.float)
	w.time(l.At)
	w.stamp(l.stamp)
	w.bool(l.hurry)
}

func (r *reader) lesson() lesson {
	return lesson{
		Observation: learner.Observation{Center: readList(r, r.float), Radius: r.float(), Values: readList(r, r.float), At: r.time()},
		stamp:       r.stamp(),
		hurry:       r.bool(),
	}
}

func (w *writer) target(t target) {
	w.int(int64(t.kind))
	w.scope(t.scope)
	w.text(t.schema)
	w.text(t.name)
}

func (w *writer) reset(r reset) {
	w.target(r.target)
	w.time(r.at)
}

func (r *reader) reset() reset {
	return reset{target{kind: targetKind(r.int()), scope: r.scope(), schema: r.text(), name: r.text()}, r.time()}
}

func (w *writer) cursor(c store.Cursor) {
	w.text(c.Log)
	w.int(c.Position)
	w.int(c.Written)
}

func (r *reader) cursor() store.Cursor {
	return store.Cursor{Log: r.text(), Position: r.int(), Written: r.int()}
}
