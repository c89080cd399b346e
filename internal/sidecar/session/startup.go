package session

import (
	"cmp"
	"strings"

	"github.com/xaxa-sql/xaxa/proxy"
)

// unreadOptions keeps, as if it were a custom setting, options that are more than settings.
const unreadOptions = ".options"

// applyStartup sets the defaults. Like the server, it applies options before the other parameters.
func (t *Tracker) applyStartup(startup []proxy.Parameter) {
	var options string
	for _, p := range startup {
		switch p.Name {
		case "user":
			t.login = p.Value
		case "database":
			t.database = p.Value
		case "options":
			options = p.Value
		}
	}
	t.database = cmp.Or(t.database, t.login)
	t.ownDatabase = t.cfg.DatabaseKey(t.database)
	t.defaults = new(state).with(func(s *state) {
		for _, p := range append(optionSettings(options), startup...) {
			if name := lowerASCII(p.Name); t.follows(name) && !strings.HasPrefix(name, "_pq_.") {
				s.settings[name] = parseValue(name, p.Value)
			}
		}
	})
	t.beginAnew(t.defaults)
}

// optionSettings reads "-c name=value" and "--name=value" from the options of a startup packet.
func optionSettings(options string) (settings []proxy.Parameter) {
	words := splitOptions(options)
	for i := 0; i < len(words); i++ {
		word := words[i]
		if word == "-c" && i+1 < len(words) {
			i++
			word += words[i]
		}
		name, text, ok := strings.Cut(word, "=")
		if !ok || !strings.HasPrefix(name, "-c") && !strings.HasPrefix(name, "--") {
			return append(settings, proxy.Parameter{Name: unreadOptions, Value: options})
		}
		settings = append(settings, proxy.Parameter{Name: strings.ReplaceAll(name[2:], "-", "_"), Value: text})
	}
	return settings
}

// splitOptions splits at white space that no backslash protects.
func splitOptions(options string) (words []string) {
	var word []byte
	for i := 0; i <= len(options); i++ {
		switch {
		case i == len(options) || strings.IndexByte(" \t\n\v\f\r", options[i]) >= 0:
			if len(word) > 0 {
				words, word = append(words, string(word)), nil
			}
		case options[i] != '\\':
			word = append(word, options[i])
		case i+1 < len(options):
			i++
			word = append(word, options[i])
		}
	}
	return words
}

// lowerASCII folds a setting's name as the server does.
func lowerASCII(name string) string {
	folded := []byte(name)
	for i, c := range folded {
		if c >= 'A' && c <= 'Z' {
			folded[i] += 'a' - 'A'
		}
	}
	return string(folded)
}
