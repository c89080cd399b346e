// Package record declares what xaxa saves and shares, and encodes it.
//
// Format 2 is made of numbered fields (see field.go). A reader passes over those that it does not
// know, so any record may gain one. A number is never used again for something else. Format 1, of
// the first release, is read from old state files and exchanged with old sidecars; it never changes.
package record

import (
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"slices"
	"time"

	"github.com/xaxa-sql/xaxa/internal/template"
	"github.com/xaxa-sql/xaxa/learner"
)

// The keys of the state file begin with one of these. Format 1's are the same letters in lower case.
const (
	ModelPrefix  = "M" // and the digest of the subject
	ResetPrefix  = "R" // and the digest of the target
	OutboxPrefix = "O" // and the batch's number
	CursorKey    = "C"
)

const (
	// idBytes is how much of a subject's digest users see as its model's id.
	idBytes = 6
	// maxOrigins is how many runs of sidecars a model can tell repeats from.
	maxOrigins = 64
)

// ErrMalformed says that bytes are not a record of their kind.
var ErrMalformed = errors.New("a record is malformed")

// A Scope says who may see a model.
type Scope struct {
	Database string // upstream and database
	Key      string // a digest of the whole scope
}

// A Reader is a scope, as far as that decides which tables its queries read and which resets reach it.
type Reader struct {
	// Roles is empty if nobody has claimed the model: the first release did not record them.
	Roles []string
	// Schemas is the search_path, or nil if it is not known.
	Schemas []string
	// Unordered is set if connections of the scope differ in which of Schemas they search.
	Unordered bool
}

// A Template is what a format 1 model is a model of. Text alone identifies it within a scope.
type Template struct {
	Text   string
	Space  learner.Space
	Kinds  []learner.Kind
	Tables []template.Table
}

// A Subject is what a model is a model of: a source and its axes, or else a format 1 template.
type Subject struct {
	Scope    Scope // in which it was taught
	Reader   Reader
	Source   template.Source
	Axes     template.Axes
	Released *Template
}

// A Name is a model's id, with the scope in which it has that id. It is the same on every sidecar.
type Name struct {
	Scope Scope
	ID    string
}

// Identify returns the key of the subject's model in the state file, and its name.
func (s Subject) Identify() (key string, name Name) {
	var w writer
	w.scope(s.Scope)
	if s.Released != nil {
		w.text(s.Released.Text)
	} else {
		w.text(s.Source.Text())
		w.text(s.Axes.Place)
		w.int(int64(s.Axes.Dims))
		w.bool(s.Axes.Time)
		w.text(s.Axes.Window)
	}
	sum := sha256.Sum256(w)
	return ModelPrefix + string(sum[:]), Name{s.Scope, hex.EncodeToString(sum[:idBytes])}
}

// Tables returns the relations that the subject's queries name.
func (s Subject) Tables() []template.Table {
	if s.Released != nil {
		return s.Released.Tables
	}
	return s.Source.Tables
}

// A Stamp names a lesson among all sidecars. Each run of a sidecar is a random origin, and its
// lessons reach every model in the order of their serial numbers. It is zero if nothing is shared.
type Stamp struct{ Origin, Serial int64 }

// Stamps holds the latest stamp of each origin, the most recent origin last.
type Stamps []Stamp

// Has reports whether the lesson with that stamp has been seen.
func (s Stamps) Has(stamp Stamp) bool {
	return slices.ContainsFunc(s, func(seen Stamp) bool { return seen.Origin == stamp.Origin && seen.Serial >= stamp.Serial })
}

// Add notes that a lesson has been seen.
func (s *Stamps) Add(stamp Stamp) {
	if stamp == (Stamp{}) || s.Has(stamp) {
		return
	}
	others := slices.DeleteFunc(*s, func(seen Stamp) bool { return seen.Origin == stamp.Origin })
	*s = others[max(0, len(others)+1-maxOrigins):]
	*s = append(*s, stamp)
}

// An Alias is a format 1 model of the same rows as the model that has the alias: one that it has
// adopted, or one that sidecars of the first release were taught along with it.
type Alias struct {
	Name
	Adopted Stamps // of the lessons that came with it
}

// A Twin says that a lesson was also shared in format 1, with the model of that id and under that stamp.
type Twin struct {
	ID    string
	Stamp Stamp
}

// A Lesson has all that is needed to teach a model again to the same effect.
type Lesson struct {
	Rows     template.Lesson     // its Source and Axes are not encoded: they are the subject's
	Released learner.Observation // in place of Rows, for a format 1 model; its time is At
	At       time.Time
	Hurry    bool
	Stamp    Stamp
	Twin     Twin
}

// Size is the number of a lesson's observations and cells, and at least 1.
func (l Lesson) Size() int { return max(1, len(l.Rows.Observations)+len(l.Rows.Cells.List)) }

// A History sums up the lessons of one model.
type History struct {
	Learned        int64 // observations and cells
	Oldest, Newest time.Time
	Used           time.Time // when it was last taught or viewed
	Seen           Stamps
	Text           string // of the latest lesson
	Group          bool   // only a GROUP BY has taught it, and nobody has asked for its source by name
}

// Add takes in a lesson.
func (h *History) Add(l Lesson) {
	h.Merge(History{Learned: int64(l.Size()), Oldest: l.At, Newest: l.At, Text: l.Rows.Text, Group: l.Rows.Group})
	h.Seen.Add(l.Stamp)
}

// Merge takes in the lessons of another history, but not their stamps.
func (h *History) Merge(other History) {
	isFirst := h.Learned == 0
	if isFirst || other.Oldest.Before(h.Oldest) {
		h.Oldest = other.Oldest
	}
	if !other.Newest.Before(h.Newest) {
		h.Newest, h.Text = other.Newest, other.Text
	}
	h.Group = other.Group && (isFirst || h.Group)
	h.Learned += other.Learned
}

// TargetKind says how a Target picks its models. One that this build does not know picks none.
type TargetKind int64

// The kinds of target. The first release knows those before RoleTarget.
const (
	ModelTarget       TargetKind = iota // Scope, and the id in Name
	ScopeTarget                         // Scope
	TableTarget                         // Scope.Database, Schema and Name; "" stands for any
	UnqualifiedTarget                   // Scope.Database and Name, for models that do not know the table's schema
	RoleTarget                          // Scope.Database, and the role in Name
	// Exemption covers no model. It exempts the one of Scope and ID from the reset of the table
	// Schema.Name that has the same time.
	Exemption
)

// A Target is the set of models that a reset covers.
type Target struct {
	Kind             TargetKind
	Scope            Scope
	Schema, Name, ID string
}

// Key returns the key of the target's latest reset in the state file.
func (t Target) Key() string {
	var m message
	m.target(t)
	sum := sha256.Sum256(m)
	return ResetPrefix + string(sum[:])
}

// A Reset voids what its target's models learned from before a time. It means the same whenever
// and however often it arrives.
type Reset struct {
	Target
	At time.Time
}
