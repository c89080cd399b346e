package sidecar

import (
	"encoding/json"
	"os"
	"path/filepath"
	"slices"
)

// namingFile is in the state directory, whose files all begin with the state file's name.
const namingFile = "state.db.upstream"

// naming is the name that scopes give to a list of servers. Which of them answers has no part in it.
type naming struct {
	Name  string   `json:"name"`
	Hosts []string `json:"hosts"`
}

// nameOf returns the first host's address, unless the list shares a host with the one that the state
// directory was last used for. That one's name then stays, so hosts can be added, reordered and retired.
func nameOf(hosts []host, stateDir string) naming {
	var now, before naming
	for _, h := range hosts {
		now.Hosts = append(now.Hosts, h.String())
	}
	now.Name = now.Hosts[0]
	text, err := os.ReadFile(filepath.Join(stateDir, namingFile))
	if err != nil || json.Unmarshal(text, &before) != nil || before.Name == "" {
		return now
	}
	if slices.ContainsFunc(now.Hosts, func(address string) bool { return slices.Contains(before.Hosts, address) }) {
		now.Name = before.Name
	}
	return now
}

// save replaces the record in one step.
func (n naming) save(stateDir string) error {
	text, err := json.Marshal(n)
	if err != nil {
		return err
	}
	path := filepath.Join(stateDir, namingFile)
	if before, _ := os.ReadFile(path); slices.Equal(before, text) {
		return nil
	}
	if err := os.WriteFile(path+".new", text, 0o600); err != nil {
		return err
	}
	return os.Rename(path+".new", path)
}
