package main

import (
	"errors"
	"fmt"
	"os"

	"github.com/xaxa-sql/xaxa/internal/sidecar/handover"
	"github.com/xaxa-sql/xaxa/internal/sidecar/state/store"
)

type backupCommand struct {
	State stateFlags `embed:""`
	File  string     `arg:"" help:"Where to write the copy. To restore it, stop xaxa and put it in place of state.db."`
}

func (c *backupCommand) Run() error {
	dir, err := c.State.dir()
	if err != nil {
		return err
	}
	// The copy is whole either way. Without this it lacks the last second, or more if saving fails.
	if _, err := handover.Ask(dir, handover.Save); err != nil && !errors.Is(err, handover.ErrNobody) {
		fmt.Fprintln(os.Stderr, "xaxa: copying the state as it was last saved:", err)
	}
	return store.Backup(dir, c.File)
}
