package session

import (
	"maps"
	"slices"
	"strings"
)

// The settings that are followed, besides custom ones.
const (
	role          = "role"
	authorization = "session_authorization"
	searchPath    = "search_path"
	timeZone      = "timezone"
	dateStyle     = "datestyle"
	// anySetting stands for a setting whose very name is not known.
	anySetting = "*"
)

// noRole is the value of role while the session's own role is the current one.
const noRole = "none"

// maxEntries bounds a connection's custom settings, and its temporary tables.
const maxEntries = 1000

// value is what a setting holds.
type value struct {
	text string
	// unknown says why text could not be followed, if so.
	unknown string
	// inherited is set for a default that only the question at login showed.
	inherited bool
	// epoch is that of roles' names when a role was taken by this one.
	epoch int64
}

// state is a connection's settings at one moment. It does not change once it is shared.
type state struct {
	settings    map[string]value
	temporaries map[string]bool // the names of temporary tables and views
}

// with returns the state as edit leaves it: the same one, if nothing changes.
func (s *state) with(edit func(*state)) *state {
	next := &state{settings: map[string]value{}, temporaries: map[string]bool{}}
	maps.Copy(next.settings, s.settings)
	maps.Copy(next.temporaries, s.temporaries)
	edit(next)
	if len(next.settings) > maxEntries || len(next.temporaries) > maxEntries {
		return s.with(func(full *state) {
			full.settings[anySetting] = value{unknown: "it has more than 1,000 custom settings or temporary tables"}
			if len(full.settings) > maxEntries {
				full.settings = map[string]value{anySetting: full.settings[anySetting]}
			}
		})
	}
	if maps.Equal(next.settings, s.settings) && maps.Equal(next.temporaries, s.temporaries) {
		return s
	}
	return next
}

// follows reports whether a setting, named in lower case, matters to xaxa.
func (t *Tracker) follows(name string) bool {
	return t.scopes(name) || slices.Contains(plainSettings, name)
}

// scopes reports whether a setting is part of the scope, once the operator has had a say.
func (t *Tracker) scopes(name string) bool {
	return isScoping(name) && (!isCustom(name) || !t.cfg.Unscoped.MatchSetting(name))
}

func isCustom(name string) bool { return strings.Contains(name, ".") }

// isScoping reports whether a setting is part of the scope.
func isScoping(name string) bool {
	prefix, _, custom := strings.Cut(name, ".")
	if !custom {
		return name == role || name == authorization || name == searchPath || name == anySetting
	}
	switch prefix { // Extensions' own tuning knobs, which no policy reads.
	case "auto_explain", "pg_stat_statements", "pg_hint_plan", "pgaudit", "plpgsql", "postgis", "hnsw", "ivfflat":
		return false
	}
	return true
}
