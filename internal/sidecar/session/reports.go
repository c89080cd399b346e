package session

import (
	"slices"
	"time"

	"github.com/xaxa-sql/xaxa/internal/pg/pgenc"
	"github.com/xaxa-sql/xaxa/proxy"
)

// reports holds what the server says of its own settings. That has the last word: it gives the
// defaults, and shows some changes that functions make.
type reports struct {
	pending   []proxy.Parameter // since the last ReadyForQuery, to which they refer
	superuser bool              // is_superuser is among them
	previous  *state            // the settings at the last ReadyForQuery; nil during the login
	// standing holds meaningSettings. The server reports them only when they change, so they hold at every ReadyForQuery.
	standing []proxy.Parameter
	// changed says when each of meaningSettings last did.
	changed map[string]time.Time
}

// Reported takes a ParameterStatus.
func (t *Tracker) Reported(p proxy.Parameter) {
	switch p.Name = lowerASCII(p.Name); p.Name {
	case "client_encoding":
		t.encoding = pgenc.Encoding(p.Value)
	case "standard_conforming_strings":
		t.backslashes = p.Value == "off"
	case "is_superuser":
		t.reports.superuser = true
	case authorization, searchPath:
		t.reports.pending = append(t.reports.pending, p)
	}
	if slices.Contains(meaningSettings, p.Name) {
		t.reports.standing = slices.DeleteFunc(t.reports.standing, func(old proxy.Parameter) bool { return old.Name == p.Name })
		t.reports.standing = append(t.reports.standing, p)
	}
}

func (t *Tracker) applyReports() {
	r := &t.reports
	before := t.current
	for _, p := range r.standing {
		if t.current.settings[p.Name] != (value{text: p.Value}) {
			t.correct(p)
		}
	}
	for _, p := range r.pending {
		t.correct(p)
	}
	switch {
	case r.previous == nil:
		t.defaults = t.current
	case r.superuser && r.previous.agrees(t.current, role, authorization):
		t.assign(role, value{unknown: "its role changed in a way that xaxa did not see"}, false)
	}
	if t.began.IsZero() && t.current != before {
		t.commit()
	}
	if r.previous != nil && r.previous != t.current {
		r.noteChanges(t.current)
	}
	r.pending, r.superuser, r.previous = nil, false, t.current
}

func (r *reports) noteChanges(now *state) {
	for _, name := range meaningSettings {
		if r.previous.agrees(now, name) {
			continue
		}
		if r.changed == nil {
			r.changed = map[string]time.Time{}
		}
		r.changed[name] = time.Now()
	}
}

// correct adopts a reported value. If the setting is under SET LOCAL, so is the correction.
func (t *Tracker) correct(p proxy.Parameter) {
	text, err := t.encoding.Decode([]byte(p.Value))
	if err != nil {
		text = p.Value
	}
	v := t.stamp(p.Name, value{text: text})
	if old := t.current.settings[p.Name]; old.text == text {
		v.epoch = old.epoch
	}
	if p.Name == searchPath {
		v = parseValue(searchPath, text)
	}
	t.change(!t.current.agrees(t.lasting, p.Name), func(s *state) { s.settings[p.Name] = v })
}

func (s *state) agrees(other *state, names ...string) bool {
	for _, name := range names {
		if a, b := s.settings[name], other.settings[name]; a.text != b.text || a.unknown != b.unknown {
			return false
		}
	}
	return true
}
