package sqlscan

// sightings gathers what the words of one statement give away.
type sightings struct {
	found                Traits
	aggregate, condition bool
	grouped              bool
	update, settings     bool
	setter               bool // a name before a parenthesis is that of a function that may change a setting
}

// mayTell rules out, by length and first letter, most words that word has no use for.
func mayTell(word []byte) bool {
	switch word[0] | 0x20 {
	case 'b', 'c', 'd', 'e', 'f', 'i', 'm', 'o', 'p', 'u', 'w', '"':
		return len(word) >= len("on") && len(word) <= len(`"pg_settings"`)
	}
	return false
}

func (g *sightings) word(verb Verb, previous, token Token, parens int) {
	var buf [maxName]byte
	word := token.fold(&buf)
	if string(word) == "pg_settings" {
		g.settings = true
	}
	if token.Kind != Word || previous.Is(".") {
		return
	}
	switch string(word) {
	case "where", "on", "when":
		g.condition = true
	case "by":
		g.grouped = g.grouped || previous.Is("group")
	case "update":
		g.update = !previous.Is("for") && !previous.Is("key") || g.update
	case "insert", "delete", "merge", "into":
		g.found |= Writes
	case "execute":
		if verb == Explain || verb == Define && previous.Is("as") {
			g.found |= Executes | Writes // What it executes may write.
		}
	case "chain":
		if verb == Finish && previous.Is("and") {
			g.found |= Chains
		}
	case "from":
		if verb == Copy && parens == 0 {
			g.found |= Writes
		}
	}
}

// call notes the name before an opening parenthesis.
func (g *sightings) call(before, name Token, watched Patterns) {
	var buf [maxName]byte
	switch function := name.fold(&buf); {
	case function == nil, before.Is("into"), before.Is("copy"): // A table and its columns.
	case isAggregate(function):
		g.aggregate = true
	case IsInlineCall(before, name):
		g.found |= Inline
	case string(function) == "set_config" || watched.match(function):
		g.setter = true
	}
}

func (g *sightings) traits(verb Verb) Traits {
	traits := g.found
	if g.update {
		traits |= Writes
	}
	if g.update && g.settings {
		traits |= Sets
	}
	if g.aggregate && (g.condition || g.grouped) && (verb == Select || verb == Declare || verb == Prepare) {
		traits |= Aggregates
	}
	switch verb {
	case Modify:
		return traits &^ Writes // The tag says so.
	case Other, Local, Destroy, Administer:
		return 0 // Names in GRANT, COMMENT or DROP are not calls.
	default:
		return traits
	}
}

// IsInlineCall reports whether name, followed by a parenthesis, calls xaxa_explain as a table or
// at the head of a select list.
func IsInlineCall(before, name Token) bool {
	return (name.Is("xaxa_explain") || string(name.Text) == `"xaxa_explain"`) &&
		(before.Is("from") || before.Is("join") || before.Is(",") || before.Is("(") ||
			before.Is("lateral") || before.Is("using") || before.Is("select"))
}

// isAggregate reports whether name is a built-in aggregate that can give a number.
func isAggregate(name []byte) bool {
	switch string(name) {
	case "count", "sum", "avg", "min", "max", "any_value", "mode", "percentile_cont", "percentile_disc",
		"stddev", "stddev_pop", "stddev_samp", "variance", "var_pop", "var_samp",
		"corr", "covar_pop", "covar_samp", "regr_avgx", "regr_avgy", "regr_count", "regr_intercept",
		"regr_r2", "regr_slope", "regr_sxx", "regr_sxy", "regr_syy", "bit_and", "bit_or", "bit_xor",
		"rank", "dense_rank", "percent_rank", "cume_dist":
		return true
	}
	return false
}

// Patterns are names of functions or settings in lower case, in which * stands for any run of characters.
// The built-in set_bit, set_byte and set_masklen match none.
type Patterns []string

// MatchSetting reports whether the name of a setting, in lower case, matches a pattern.
func (p Patterns) MatchSetting(name string) bool { return p.match([]byte(name)) }

func (p Patterns) match(name []byte) bool {
	for _, pattern := range p {
		if glob(pattern, name) {
			return string(name) != "set_bit" && string(name) != "set_byte" && string(name) != "set_masklen"
		}
	}
	return false
}

// glob is path.Match for * alone, on bytes, so that the relay path need not allocate a string.
func glob(pattern string, name []byte) bool {
	for ; pattern != "" && pattern[0] != '*'; pattern, name = pattern[1:], name[1:] {
		if len(name) == 0 || name[0] != pattern[0] {
			return false
		}
	}
	if pattern == "" {
		return len(name) == 0
	}
	for skip := range len(name) + 1 {
		if glob(pattern[1:], name[skip:]) {
			return true
		}
	}
	return false
}
