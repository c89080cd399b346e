// Package state keeps the state file in step with the models in memory.
//
//	state          what has changed, and the order in which to write it
//	state/share    lessons and resets to and from other sidecars
//	state/record   what is saved and shared, and its encodings
//	state/store    bytes in a file and in a PostgreSQL table
package state

import (
	"fmt"
	"sync"
	"sync/atomic"

	"github.com/xaxa-sql/xaxa/internal/sidecar/state/record"
	"github.com/xaxa-sql/xaxa/internal/sidecar/state/share"
	"github.com/xaxa-sql/xaxa/internal/sidecar/state/store"
)

// A Model is a model in memory. Its methods take its lock.
type Model interface {
	// Capture returns the change that brings the model's record up to date, if it needs one.
	Capture(when Compaction) (change store.Change, ok bool)
	// Abandon makes the next Capture return the whole record.
	Abandon()
}

// Config configures a Saver.
type Config struct {
	Dir    string
	Health store.Health  // without its messages
	Sharer *share.Sharer // whose outbox and cursor are saved too, or nil

	// Models and Resets return all that are in memory.
	Models func() []Model
	Resets func() []record.Reset
	// Moving is held while observations pass from one model to others, until HandOver has returned.
	// It is taken before any model's lock.
	Moving sync.Locker
}

// A Saver is told of changes from any goroutine, and one at a time may save them. The methods that
// tell it take its lock last, and do nothing on a nil Saver.
type Saver struct {
	cfg  Config
	file *store.File

	mu      sync.Mutex
	unsaved unsaved

	onDisk  map[string]bool   // the keys in the file
	records map[string][]byte // taken from unsaved, and not yet written
	unknown map[string][]byte // records that a later build wrote
	cursor  store.Cursor      // as it is in the file
	checked bool              // a write has shown that the file can be written

	undecodable atomic.Pointer[error] // why a model of the file could not be decoded
	keptAside   bool                  // the file was set aside for that
}

// unsaved is what has changed since the last save.
type unsaved struct {
	models  map[Model]bool
	records map[string][]byte // resets to write, and nil for records to delete
	// One transaction writes the heirs and deletes the records whose observations they have taken.
	heirs  map[Model]bool
	handed map[string]bool
}

func newUnsaved() unsaved {
	return unsaved{models: map[Model]bool{}, records: map[string][]byte{}, heirs: map[Model]bool{}, handed: map[string]bool{}}
}

// Open takes the state directory. Load must follow before any Save.
func Open(cfg Config) (*Saver, error) {
	file, err := store.Open(cfg.Dir, cfg.Health.Log)
	if err != nil {
		return nil, err
	}
	cfg.Health.Failing = "cannot save the state; models stay in memory, and saving is retried"
	cfg.Health.Recovered = "the state is being saved again"
	return &Saver{
		cfg: cfg, file: file, unsaved: newUnsaved(),
		onDisk: map[string]bool{}, records: map[string][]byte{}, unknown: map[string][]byte{},
	}, nil
}

// Close frees the state directory, without saving.
func (s *Saver) Close() error { return s.file.Close() }

func (s *Saver) note(change func(*unsaved)) {
	if s != nil {
		s.mu.Lock()
		defer s.mu.Unlock()
		change(&s.unsaved)
	}
}

// Touch notes that a model has changed.
func (s *Saver) Touch(m Model) { s.note(func(u *unsaved) { u.models[m] = true }) }

// Remove notes that a model is gone.
func (s *Saver) Remove(key string, m Model) {
	s.note(func(u *unsaved) {
		delete(u.models, m)
		u.records[key] = nil
	})
}

// HandOver notes that the model with that key is gone, and that others have its observations. After
// a crash the file has them in the one or in the others, never in both or neither.
func (s *Saver) HandOver(key string, heirs []Model) {
	s.note(func(u *unsaved) {
		u.handed[key] = true
		for _, heir := range heirs {
			u.heirs[heir] = true
		}
	})
}

// AddReset notes a target's latest reset.
func (s *Saver) AddReset(r record.Reset) {
	s.note(func(u *unsaved) { u.records[r.Key()] = r.Encode() })
}

// RemoveReset notes that a target's reset is no longer remembered.
func (s *Saver) RemoveReset(t record.Target) { s.note(func(u *unsaved) { u.records[t.Key()] = nil }) }

// Unreadable has the file set aside, since it holds a model that is about to be dropped unread.
func (s *Saver) Unreadable(err error) {
	err = fmt.Errorf("a model cannot be decoded: %w", err)
	s.undecodable.Store(&err)
}
