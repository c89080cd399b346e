package session

import (
	"bytes"
	"slices"
	"strings"
	"time"

	"github.com/xaxa-sql/xaxa/internal/pg/datum"
	"github.com/xaxa-sql/xaxa/internal/pg/sqlscan"
	"github.com/xaxa-sql/xaxa/sqlparse"
)

const (
	idleTimeout            = "idle_session_timeout"
	idleTransactionTimeout = "idle_in_transaction_session_timeout"
	clientCheck            = "client_connection_check_interval"
)

var (
	// meaningSettings change what a statement's constants mean.
	meaningSettings = append(sqlparse.SettingNames(), timeZone, dateStyle)
	// plainSettings are followed, whether or not they are part of the scope.
	plainSettings = slices.Concat(meaningSettings, []string{idleTimeout, idleTransactionTimeout, clientCheck})
)

// settings is the sqlparse.Settings of one moment.
type settings struct {
	state *state
	path  []string
	// changed lists those that had another value when the statement was parsed.
	changed []string
}

// SearchPath implements sqlparse.SearchPath.
func (s settings) SearchPath() []string { return s.path }

// Setting implements sqlparse.Settings.
func (s settings) Setting(name string) (string, bool) {
	v, ok := s.state.settings[name]
	if v.unknown != "" || strings.Contains(v.text, separator) || slices.Contains(s.changed, name) {
		return unknownSetting, true
	}
	return v.text, ok
}

// changedSince lists the meaningSettings that may have changed after a statement was parsed.
func (t *Tracker) changedSince(parsed time.Time, prepared bool) (names []string) {
	r := &t.reports
	for _, name := range meaningSettings {
		sinceReady := prepared && r.previous != nil && !r.previous.agrees(t.current, name)
		if sinceReady || parsed.Before(r.changed[name]) {
			names = append(names, name)
		}
	}
	return names
}

// doubtMentioned makes the plain settings that a DO block mentions unknown.
func (t *Tracker) doubtMentioned(block sqlscan.Statement) {
	text := bytes.ToLower(block.Text)
	for _, name := range plainSettings {
		if bytes.Contains(text, []byte(name)) {
			t.assign(name, value{unknown: "a DO block may have changed it"}, false)
		}
	}
}

// HasIdleTimeout reports whether the server may end the connection for being idle, in or outside a
// transaction block.
func (t *Tracker) HasIdleTimeout(inTransaction bool) bool {
	name := idleTimeout
	if inTransaction {
		name = idleTransactionTimeout
	}
	if _, changedBlindly := t.current.settings[anySetting]; changedBlindly || t.lost != "" {
		return true
	}
	// A failed transaction has lost some of its changes already.
	return t.current.hasTimeout(name) || t.failed && slices.ContainsFunc(t.saved, func(p savepoint) bool { return p.current.hasTimeout(name) })
}

func (s *state) hasTimeout(name string) bool { return s.duration(name) != 0 }

// ClientCheckInterval returns how often the server looks for a client that has left, or 0 for never.
func (t *Tracker) ClientCheckInterval() time.Duration { return t.current.duration(clientCheck) }

// unreadableDuration stands for a time that is set, to what xaxa cannot read.
const unreadableDuration = time.Second

// timeUnits are those of PostgreSQL's settings. The timeouts count in milliseconds.
var timeUnits = map[string]time.Duration{
	"us": time.Microsecond, "": time.Millisecond, "ms": time.Millisecond, "s": time.Second, "min": time.Minute, "h": time.Hour, "d": 24 * time.Hour,
}

func (s *state) duration(name string) time.Duration {
	v, ok := s.settings[name]
	if !ok {
		return 0
	}
	number := strings.TrimRight(v.text, " dhimnsu")
	unit, known := timeUnits[strings.TrimSpace(v.text[len(number):])]
	amount, err := datum.ParseFloat(number)
	if err != nil || !known {
		return unreadableDuration
	}
	return time.Duration(amount * float64(unit))
}
