package session

import (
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
	// The server reports these only when they change, so they hold at every ReadyForQuery.
	timeZone, dateStyle string
	// clockChanged is when TimeZone or DateStyle last did.
	clockChanged time.Time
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
	case timeZone:
		t.reports.timeZone = p.Value
	case dateStyle:
		t.reports.dateStyle = p.Value
	}
}

func (t *Tracker) applyReports() {
	r := &t.reports
	before := t.current
	if t.current.settings[timeZone] != (value{text: r.timeZone}) {
		t.correct(proxy.Parameter{Name: timeZone, Value: r.timeZone})
	}
	if t.current.settings[dateStyle] != (value{text: r.dateStyle}) {
		t.correct(proxy.Parameter{Name: dateStyle, Value: r.dateStyle})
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
	if r.previous != nil && r.previous != t.current && !r.previous.agrees(t.current, timeZone, dateStyle) {
		r.clockChanged = time.Now()
	}
	r.pending, r.superuser, r.previous = nil, false, t.current
}

// correct adopts a reported value. If the setting is under SET LOCAL, so is the correction.
func (t *Tracker) correct(p proxy.Parameter) {
	text, err := t.encoding.Decode([]byte(p.Value))
	if err != nil {
		text = p.Value
	}
	v := value{text: text}
	if p.Name == searchPath {
		v = parseValue(searchPath, text)
	}
	t.change(!t.current.agrees(t.lasting, p.Name), func(s *state) { s.settings[p.Name] = v })
}

func (s *state) agrees(other *state, names ...string) bool {
	for _, name := range names {
		if s.settings[name] != other.settings[name] {
			return false
		}
	}
	return true
}
