package catalog

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync/atomic"

	"github.com/xaxa-sql/xaxa/internal/sidecar/store"
)

const (
	// transactionBytes bounds the memory that one write takes.
	transactionBytes = 4 << 20
	// compactionBytes bounds the snapshots in one save that could wait, so that they delay no lesson.
	compactionBytes = 8 << 20
)

// unsaved is what has changed since the last save. Its zero value, without a state file, ignores changes.
type unsaved struct {
	entries map[*entry]struct{}
	records map[string][]byte // resets to write, and nil for records to delete
}

func newUnsaved() unsaved {
	return unsaved{entries: map[*entry]struct{}{}, records: map[string][]byte{}}
}

func (u unsaved) add(e *entry) {
	if u.entries != nil && !e.gone {
		u.entries[e] = struct{}{}
	}
}

func (u unsaved) addReset(r reset) {
	if u.records != nil {
		var w writer
		w.reset(r)
		u.records[r.key()] = w
	}
}

func (u unsaved) remove(key string) {
	if u.records != nil {
		u.records[key] = nil
	}
}

// A saver keeps the state file in step with memory. One goroutine at a time may save.
type saver struct {
	c      *Catalog
	file   *store.File
	health health

	onDisk  map[string]bool   // the keys in the file
	records map[string][]byte // taken from unsaved, and not yet written
	cursor  store.Cursor      // as it is in the file
	checked bool              // a write has shown that the file can be written

	undecodable atomic.Pointer[error] // why a model of the file could not be decoded
	keptAside   bool                  // the file was set aside for that
}

func newSaver(c *Catalog, file *store.File) *saver {
	return &saver{
		c: c, file: file, onDisk: map[string]bool{}, records: map[string][]byte{},
		health: c.newHealth("file", "cannot save the state; models stay in memory, and saving is retried", "the state is being saved again"),
	}
}

// unreadable has the file set aside, since it holds a model that is about to be dropped unread.
func (s *saver) unreadable(err error) {
	err = fmt.Errorf("a model cannot be decoded: %w", err)
	s.undecodable.Store(&err)
}

// save writes all changes. If final, it also leaves no lessons to be taught again at the next start.
func (s *saver) save(final bool) error {
	err := s.write(final)
	if errors.Is(err, store.ErrEmptied) {
		s.health.report(err)
		s.startAfresh()
		err = s.write(final)
	}
	if errors.Is(err, store.ErrEmptied) {
		s.startAfresh()
	}
	s.health.report(err)
	return err
}

func (s *saver) write(final bool) error {
	// The cursor is read first and written last, so the file never claims a batch that its models lack.
	cursor := s.cursor
	if s.c.sharer != nil {
		cursor = s.c.sharer.getCursor()
	}
	entries := s.collect()
	if reason := s.undecodable.Load(); reason != nil && !s.keptAside {
		s.keptAside = true
		return s.file.SetAside(*reason)
	}
	if final {
		entries = s.c.all()
	}
	// Resets and deletions go alone, since they may fit on a disk where models do not.
	if len(s.records) > 0 || !s.checked {
		var changes []store.Change
		for key, data := range s.records {
			changes = append(changes, store.Change{Key: key, Data: data})
		}
		if err := s.commit(changes); err != nil {
			s.retry(entries)
			return err
		}
		s.records, s.checked = map[string][]byte{}, true
	}
	return s.writeModels(entries, cursor, final)
}

// collect takes over what is unsaved, and returns the entries in it.
func (s *saver) collect() []*entry {
	s.c.mu.Lock()
	taken := s.c.unsaved
	s.c.unsaved = newUnsaved()
	s.c.mu.Unlock()
	for key, data := range taken.records {
		if data != nil || s.onDisk[key] {
			s.records[key] = data
		} else {
			delete(s.records, key)
		}
	}
	return slices.Collect(maps.Keys(taken.entries))
}

func (s *saver) writeModels(entries []*entry, cursor store.Cursor, final bool) error {
	var (
		changes            []store.Change
		first, size, total int
	)
	for i, e := range entries {
		if change, ok := s.capture(e, final, total < compactionBytes); ok {
			changes = append(changes, change)
			size += len(change.Data)
			total += len(change.Data)
		}
		if size >= transactionBytes {
			if err := s.commit(changes); err != nil {
				s.retry(entries[first:])
				return err
			}
			changes, first, size = nil, i+1, 0
		}
	}
	if cursor != s.cursor {
		var w writer
		w.cursor(cursor)
		changes = append(changes, store.Change{Key: cursorKey, Data: w})
	}
	if err := s.commit(changes); err != nil {
		s.retry(entries[first:])
		return err
	}
	s.cursor = cursor
	return nil
}

// capture returns the change that brings a model's record up to date, if it needs one.
func (s *saver) capture(e *entry, final, mayCompact bool) (change store.Change, ok bool) {
	e.mu.Lock()
	defer e.mu.Unlock()
	s.c.mu.Lock()
	gone, bytes := e.gone, e.stats.Bytes
	s.c.mu.Unlock()
	j := &e.journal
	compact := e.model != nil && j.bytes > 0 && (final || mayCompact && j.outweighs(bytes))
	switch {
	case gone, j.based && !compact && len(j.waiting) == 0:
		return change, false
	case j.based && !compact:
		return store.Change{Key: e.key, Data: j.take(), Append: true}, true
	case e.model == nil:
		j.based = true
		return store.Change{Key: e.key, Data: e.stored.record}, true
	}
	err := s.c.guard(e, func() error {
		snapshot, err := e.model.MarshalBinary()
		if err != nil {
			s.c.log.Error("a model cannot be saved; please report this", "model", e.id, "error", err)
			j.abandon()
			return err
		}
		*j = journal{based: true}
		change = store.Change{Key: e.key, Data: encodeModel(e, snapshot, bytes)}
		return nil
	})
	return change, err == nil
}

// commit writes the changes together with the outbox, which is read after them. So whatever a saved
// model has learned here has either been shared, or will be after a crash.
func (s *saver) commit(changes []store.Change) error {
	if s.c.sharer != nil {
		changes = append(changes, s.c.sharer.outbox.changes(s.onDisk)...)
	}
	if len(changes) == 0 && s.checked {
		return s.file.Check()
	}
	if err := s.file.Write(changes); err != nil {
		s.checked = false
		return err
	}
	for _, change := range changes {
		if len(change.Data) > 0 {
			s.onDisk[change.Key] = true
		} else {
			delete(s.onDisk, change.Key)
		}
	}
	return nil
}

// retry has the entries saved whole next time, as a failed write leaves their records in doubt.
func (s *saver) retry(entries []*entry) {
	for _, e := range entries {
		e.mu.Lock()
		e.journal.abandon()
		e.mu.Unlock()
		s.c.markUnsaved(e)
	}
}

// startAfresh has everything in memory written to an empty file.
func (s *saver) startAfresh() {
	s.onDisk, s.records, s.cursor, s.checked = map[string]bool{}, map[string][]byte{}, store.Cursor{}, false
	s.retry(s.c.all())
	s.c.mu.Lock()
	defer s.c.mu.Unlock()
	for _, t := range s.c.resets.Keys() {
		at, _ := s.c.resets.Peek(t)
		s.c.unsaved.addReset(reset{t, at})
	}
}
