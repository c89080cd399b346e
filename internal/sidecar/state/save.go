package state

import (
	"errors"
	"maps"
	"slices"

	"github.com/xaxa-sql/xaxa/internal/sidecar/state/record"
	"github.com/xaxa-sql/xaxa/internal/sidecar/state/store"
)

// compactionBytes bounds the snapshots in one save that could wait, so that they delay no lesson.
const compactionBytes = 8 << 20

// Save writes all changes. If final, it also leaves no lessons to be taught again at the next start.
func (s *Saver) Save(final bool) error {
	err := s.write(final)
	if errors.Is(err, store.ErrEmptied) {
		s.cfg.Health.Report(err)
		s.startAfresh()
		err = s.write(final)
	}
	if errors.Is(err, store.ErrEmptied) {
		s.startAfresh()
	}
	s.cfg.Health.Report(err)
	return err
}

func (s *Saver) write(final bool) error {
	if reason := s.undecodable.Load(); reason != nil && !s.keptAside {
		s.keptAside = true
		return s.file.SetAside(*reason)
	}
	// The cursor is read first and written last, so the file never claims a batch that its models lack.
	cursor := s.cursor
	if s.cfg.Sharer != nil {
		cursor = s.cfg.Sharer.Cursor()
	}
	taken, handovers := s.collect()
	models := slices.Collect(maps.Keys(taken.models))
	if final {
		models = s.cfg.Models()
	}
	err := s.writeRecords()
	if err == nil && len(handovers) > 0 {
		err = s.commit(handovers)
	}
	if err != nil {
		s.retry(slices.AppendSeq(models, maps.Keys(taken.heirs)))
		s.note(func(u *unsaved) {
			maps.Copy(u.heirs, taken.heirs)
			maps.Copy(u.handed, taken.handed)
		})
		return err
	}
	return s.writeModels(models, cursor, final)
}

// collect takes over what is unsaved, and returns it with the changes that make its handovers.
func (s *Saver) collect() (taken unsaved, handovers []store.Change) {
	s.cfg.Moving.Lock()
	defer s.cfg.Moving.Unlock()
	s.note(func(u *unsaved) { taken, *u = *u, newUnsaved() })
	for key, data := range taken.records {
		if data != nil || s.onDisk[key] {
			s.records[key] = data
		} else {
			delete(s.records, key)
		}
	}
	for key := range taken.handed {
		delete(s.records, key)
		handovers = append(handovers, store.Change{Key: key})
	}
	for heir := range taken.heirs {
		if change, ok := heir.Capture(Never); ok {
			handovers = append(handovers, change)
		}
	}
	return taken, handovers
}

// writeRecords writes resets and deletions alone, since they may fit on a disk where models do not.
func (s *Saver) writeRecords() error {
	if len(s.records) == 0 && s.checked {
		return nil
	}
	var changes []store.Change
	for key, data := range s.records {
		changes = append(changes, store.Change{Key: key, Data: data})
	}
	if err := s.commit(changes); err != nil {
		return err
	}
	s.records, s.checked = map[string][]byte{}, true
	return nil
}

func (s *Saver) writeModels(models []Model, cursor store.Cursor, final bool) error {
	var (
		changes            []store.Change
		first, size, total int
	)
	for i, m := range models {
		if change, ok := s.capture(m, compaction(final, total)); ok {
			changes = append(changes, change)
			size += len(change.Data)
			total += len(change.Data)
		}
		if size >= store.TransactionBytes {
			if err := s.commit(changes); err != nil {
				s.retry(models[first:])
				return err
			}
			changes, first, size = nil, i+1, 0
		}
	}
	s.note(func(u *unsaved) {
		if len(u.handed) > 0 { // Lessons from before the cursor may be in an heir that is not saved yet.
			cursor = s.cursor
		}
	})
	if cursor != s.cursor {
		changes = append(changes, store.Change{Key: record.CursorKey, Data: record.EncodeCursor(cursor)})
	}
	if err := s.commit(changes); err != nil {
		s.retry(models[first:])
		return err
	}
	s.cursor = cursor
	return nil
}

func compaction(final bool, written int) Compaction {
	switch {
	case final:
		return Always
	case written < compactionBytes:
		return IfWorthwhile
	}
	return Never
}

// capture postpones a model that has become an heir since collect: it belongs to the next save's handovers.
func (s *Saver) capture(m Model, when Compaction) (change store.Change, ok bool) {
	s.cfg.Moving.Lock()
	defer s.cfg.Moving.Unlock()
	postponed := false
	s.note(func(u *unsaved) { postponed = u.heirs[m] })
	if postponed {
		return change, false
	}
	return m.Capture(when)
}

// commit writes the changes together with the outbox, which is read after them. So whatever a saved
// model has learned here has either been shared, or will be after a crash.
func (s *Saver) commit(changes []store.Change) error {
	if s.cfg.Sharer != nil {
		changes = append(changes, s.cfg.Sharer.Outbox.Changes(s.onDisk)...)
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

// retry has the models saved whole next time, as a failed write leaves their records in doubt.
func (s *Saver) retry(models []Model) {
	for _, m := range models {
		m.Abandon()
		s.Touch(m)
	}
}

// startAfresh has everything in memory written to an empty file.
func (s *Saver) startAfresh() {
	s.onDisk, s.records, s.cursor, s.checked = map[string]bool{}, maps.Clone(s.unknown), store.Cursor{}, false
	s.retry(s.cfg.Models())
	for _, r := range s.cfg.Resets() {
		s.records[r.Key()] = r.Encode()
	}
}
