package state

import (
	"errors"
	"maps"
	"slices"

	"github.com/xaxa-sql/xaxa/internal/sidecar/state/record"
	"github.com/xaxa-sql/xaxa/internal/sidecar/state/store"
)

// Contents is what the state file holds for the catalog.
type Contents struct {
	Models []Stored
	Resets []record.Reset
}

// Stored is a model's record.
type Stored struct {
	record.Model
	Data []byte // all of it, as it is in the file
}

// Load reads the state file, of any format. It restores the sharer's part, and gives the rest to
// restore. From a damaged file it takes what it can.
func (s *Saver) Load(restore func(Contents)) {
	records, damage := s.file.Load()
	malformed := record.Upgrade(records)
	var contents Contents
	for _, key := range slices.Sorted(maps.Keys(records)) {
		s.onDisk[key] = true
		if err := s.read(key, records[key], &contents); err != nil {
			malformed = err
		}
	}
	if damage == nil && malformed != nil {
		damage = s.file.SetAside(malformed)
	}
	restore(contents)
	if damage == nil {
		s.file.Upgrade(records)
	} else {
		s.cfg.Health.Failures.Inc()
		s.startAfresh() // It forgets the cursor, so the shared table is read again and fills the gaps.
	}
	if s.cfg.Sharer != nil {
		s.cfg.Sharer.SetCursor(s.cursor)
	}
}

func (s *Saver) read(key string, data []byte, contents *Contents) (err error) {
	switch key[:1] {
	case record.ModelPrefix:
		var model record.Model
		if model, err = record.DecodeModel(data); err == nil {
			contents.Models = append(contents.Models, Stored{model, data})
		}
	case record.ResetPrefix:
		var reset record.Reset
		if reset, err = record.DecodeReset(data); err == nil {
			contents.Resets = append(contents.Resets, reset)
		}
	case record.OutboxPrefix:
		if s.cfg.Sharer != nil { // Otherwise it stays in the file, for when --store is given again.
			err = s.cfg.Sharer.Outbox.Restore(key, data)
		}
	case record.CursorKey:
		var cursor store.Cursor
		if cursor, err = record.DecodeCursor(data); err == nil {
			s.cursor = cursor
		}
	default:
		err = record.ErrUnfamiliar
	}
	if errors.Is(err, record.ErrUnfamiliar) {
		s.unknown[key] = data
		return nil
	}
	return err
}
