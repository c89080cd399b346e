package session

import (
	"maps"
	"regexp"
	"strconv"
	"strings"

	"github.com/xaxa-sql/xaxa/internal/pg/sqlscan"
)

// separator joins the parts of a value. No SQL text can hold it, so different lists never look alike.
const separator = "\x00"

// set follows SET and RESET.
func (t *Tracker) set(s sqlscan.Scanner) {
	reset := s.Next().Is("reset")
	local := s.AcceptWord("local")
	if !local && !startsWith(s, "session", "authorization") {
		s.AcceptWord("session")
	}
	name, ok := settingName(&s)
	switch {
	case !ok:
		t.assign(anySetting, value{unknown: "it set something whose name xaxa cannot read"}, local)
	case reset && name == "all":
		t.resetAll()
	case !t.follows(name):
	case reset:
		t.reset(name, false)
	case s.Accept("from", "current"):
		if v, isSet := t.current.settings[name]; isSet {
			t.assign(name, v, local)
		} else {
			t.reset(name, local)
		}
	default:
		_ = s.Accept("to") || s.Accept("=")
		if s.Accept("default") || name == timeZone && s.Accept("local") {
			t.reset(name, local)
		} else {
			t.assign(name, t.stamp(name, readValue(name, s)), local)
		}
	}
}

func startsWith(s sqlscan.Scanner, words ...string) bool { return s.Accept(words...) }

// settingName consumes a setting's name, or the keywords that stand for one.
func settingName(s *sqlscan.Scanner) (string, bool) {
	switch {
	case s.Accept("session", "authorization"):
		return authorization, true
	case s.Accept("time", "zone"):
		return timeZone, true
	case s.AcceptWord("schema"):
		return searchPath, true
	}
	name, ok := s.Next().Name()
	for ok && s.Accept(".") {
		var part string
		part, ok = s.Next().Name()
		name += "." + part
	}
	return lowerASCII(name), ok
}

// readValue reads the list of constants that ends a SET.
func readValue(name string, s sqlscan.Scanner) value {
	var items []string
	for token := s.Next(); token.Kind != sqlscan.End; token = s.Next() {
		if token.Is(",") {
			continue
		}
		item, ok := token.Name()
		if !ok {
			item, ok = s.Unquote(token)
		}
		if number, err := strconv.ParseInt(string(token.Text), 10, 32); err == nil {
			item, ok = strconv.FormatInt(number, 10), true
		}
		if !ok { // The same spelling gives the same value, whatever that is.
			item = separator + string(token.Text)
		}
		items = append(items, item)
	}
	if name == searchPath {
		return value{text: strings.Join(items, separator)}
	}
	return parseValue(name, strings.Join(items, separator))
}

var (
	pathItem = regexp.MustCompile(`"(?:[^"]|"")*"|[^,\s]+`)
	zoneName = regexp.MustCompile(`^[A-Za-z][A-Za-z_/-]*$`)
)

// parseValue reads a value as set_config or a startup packet gives it.
func parseValue(name, text string) value {
	switch {
	case name == searchPath:
		items := pathItem.FindAllString(text, -1)
		for i, item := range items {
			items[i] = lowerASCII(item)
			if len(item) > 1 && item[0] == '"' {
				items[i] = strings.ReplaceAll(item[1:len(item)-1], `""`, `"`)
			}
		}
		text = strings.Join(items, separator)
	case name == timeZone && !zoneName.MatchString(text), name == dateStyle:
		return value{unknown: "the server has yet to report it"}
	}
	return value{text: text}
}

// stamp notes when a role was taken by its name.
func (t *Tracker) stamp(name string, v value) value {
	if name == role || name == authorization {
		v.epoch = t.cfg.Watch.Epoch()
	}
	return v
}

func (t *Tracker) assign(name string, v value, local bool) {
	t.leaveTrace(name, true)
	t.change(local, func(s *state) {
		s.settings[name] = v
		if name == authorization {
			s.settings[role] = value{text: noRole}
		}
	})
}

func (t *Tracker) reset(name string, local bool) {
	if v, ok := t.defaults.settings[name]; ok {
		t.assign(name, v, local)
	} else {
		t.leaveTrace(name, true)
		t.change(local, func(s *state) { delete(s.settings, name) })
	}
	if name == authorization {
		t.reset(role, local)
	}
}

// resetAll follows RESET ALL, which leaves the role alone.
func (t *Tracker) resetAll() {
	t.change(false, func(s *state) {
		keep := func(name string) bool { return name == role || name == authorization || name == anySetting }
		maps.DeleteFunc(s.settings, func(name string, _ value) bool { return !keep(name) })
		for name, v := range t.defaults.settings {
			if !keep(name) {
				s.settings[name] = v
			}
		}
	})
}

func (t *Tracker) discard(s sqlscan.Scanner) {
	switch s.Next(); {
	case s.Accept("all"): // It commits at once.
		t.beginAnew(t.defaults)
		clear(t.cursors)
	case s.Accept("temp") || s.Accept("temporary"):
		t.change(false, func(s *state) { clear(s.temporaries) })
	}
}
