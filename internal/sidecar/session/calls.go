package session

import (
	"regexp"

	"github.com/jackc/pgx/v5/pgtype"

	"github.com/xaxa-sql/xaxa/internal/pg/pgbool"
	"github.com/xaxa-sql/xaxa/internal/pg/pgenc"
	"github.com/xaxa-sql/xaxa/internal/pg/sqlscan"
	"github.com/xaxa-sql/xaxa/proxy"
)

// maxCalls bounds the calls of set_config in one statement that are followed.
const maxCalls = 100

const setConfig = "set_config"

// followCalls follows set_config. A call that is a whole column of a SELECT without FROM runs once,
// and its result is the new value. Of any other, xaxa cannot tell whether it ran, or with what.
func (t *Tracker) followCalls(st sqlscan.Statement, result *proxy.Result) {
	s := t.scan(st.Text)
	if s.Accept("prepare") {
		for token := s.Next(); token.Kind != sqlscan.End && !token.Is("as"); token = s.Next() {
			continue
		}
	}
	columns := bareColumns(s)
	if result.Rows != 1 || len(columns) != len(result.Row) {
		columns = nil
	}
	calls, finder := 0, sqlscan.Calls{Scanner: s}
	for token, ok := finder.Next(t.cfg.Functions.Changes); ok; token, ok = finder.Next(t.cfg.Functions.Changes) {
		if name, _ := token.Name(); name != setConfig || calls == maxCalls {
			t.assign(anySetting, value{unknown: "it called " + name + "(), which may have changed its settings"}, false)
			return
		}
		calls++
		var returned []byte
		if i, ok := columns[token.Start]; ok {
			returned = result.Row[i].Data
		}
		t.setConfig(finder.Scanner, result.Params, returned)
	}
	if calls == 0 || st.Verb == sqlscan.Declare || st.Has(sqlscan.Executes) { // A cursor may run at any later time.
		t.assign(anySetting, value{unknown: "it changed a setting in a way that xaxa cannot follow"}, false)
	}
}

// bareColumns maps the offset of each column that is just a call to the column's index. Other
// columns get a key that is no offset. It is nil unless the statement is a SELECT list alone.
func bareColumns(s sqlscan.Scanner) map[int]int {
	if !s.Accept("select") {
		return nil
	}
	columns := map[int]int{}
	for {
		s.Accept("pg_catalog", ".")
		call, key := s, -1-len(columns)
		if first := call.Next(); len(arguments(&call)) > 0 {
			if call.Accept("as") {
				call.Next()
			}
			if next := call.Peek(); next.Is(",") || next.Kind == sqlscan.End {
				key = first.Start
			}
		}
		columns[key] = len(columns)
		for depth, token := 0, s.Next(); depth > 0 || !token.Is(","); token = s.Next() {
			depth += nesting(token)
			switch {
			case token.Kind == sqlscan.End:
				return columns
			case depth == 0 && (token.Is("from") || token.Is("union") || token.Is("except") || token.Is("intersect")):
				return nil
			}
		}
	}
}

func nesting(token sqlscan.Token) int {
	switch {
	case token.Is("(") || token.Is("["):
		return 1
	case token.Is(")") || token.Is("]"):
		return -1
	}
	return 0
}

// arguments consumes a list in parentheses, and returns a scanner at the start of each item.
func arguments(s *sqlscan.Scanner) (starts []sqlscan.Scanner) {
	if !s.Accept("(") {
		return nil
	}
	starts = append(starts, *s)
	for depth := 1; depth > 0; {
		token := s.Next()
		if depth += nesting(token); token.Kind == sqlscan.End {
			return nil
		}
		if depth == 1 && token.Is(",") {
			starts = append(starts, *s)
		}
	}
	return starts
}

// setConfig follows one call, given what it returned if that is known.
func (t *Tracker) setConfig(s sqlscan.Scanner, params []proxy.Value, returned []byte) {
	name, local, known := t.setConfigArguments(s, params)
	if !t.follows(name) {
		return
	}
	text, err := t.encoding.Decode(returned)
	v := t.stamp(name, parseValue(name, text))
	if returned == nil || err != nil || !known || name == anySetting {
		v = value{unknown: "it called set_config in a way that xaxa cannot follow"}
	}
	if returned == nil && isCustom(name) { // It may not have run at all.
		t.leaveTrace(name, false)
		t.change(local, func(s *state) { s.settings[name] = v })
		return
	}
	t.assign(name, v, local)
}

// setConfigArguments reads a call's setting, which may be anySetting, and whether it is known to be local or not.
func (t *Tracker) setConfigArguments(s sqlscan.Scanner, params []proxy.Value) (name string, local, known bool) {
	args := arguments(&s)
	if len(args) != 3 {
		return anySetting, false, false
	}
	name = anySetting
	if text, ok := t.constant(args[0], params); ok {
		name = lowerASCII(text)
	}
	flag, known := t.constant(args[2], params)
	return name, pgbool.IsTrue(flag), known
}

// constant reads an argument that is a string, TRUE, FALSE or a parameter, with or without a cast.
func (t *Tracker) constant(s sqlscan.Scanner, params []proxy.Value) (string, bool) {
	parens := 0
	for s.Accept("(") {
		parens++
	}
	token := s.Next()
	text, ok := s.Unquote(token)
	if token.Is("true") || token.Is("false") {
		text, ok = string(token.Text), true
	}
	if n := token.ParamNumber(); n > 0 && n <= len(params) {
		text, ok = t.paramText(params[n-1])
	}
	for ; parens >= 0; parens-- {
		_ = s.Accept(":", ":", "text") || s.Accept(":", ":", "varchar") || s.Accept(":", ":", "boolean") || s.Accept(":", ":", "bool")
		next := s.Next()
		ok = ok && (next.Is(")") || parens == 0 && next.Is(","))
	}
	return text, ok
}

func (t *Tracker) paramText(param proxy.Value) (string, bool) {
	if param.Binary && len(param.Data) == 1 && param.Data[0] <= 1 && (param.OID == pgtype.BoolOID || param.OID == 0) {
		return string('0' + rune(param.Data[0])), true
	}
	text, err := t.encoding.Decode(param.Data)
	return text, err == nil && param.Data != nil && (param.OID == 0 || pgenc.IsText(param.OID, param.Binary))
}

// blockChanges finds what in a DO block could change the scope. Dynamic SQL could do anything.
var blockChanges = regexp.MustCompile(`(?i)set_config|pg_settings|\bexecute\b|\bdiscard\b|\btemp(orary)?\s+(table|view)\b|\bpg_temp\b|` +
	`\b(re)?set\s+((local|session)\s+)?((role|authorization|session_authorization|search_path|schema|all)\b|[%']|"?\w+"?\s*\.)`)

func (t *Tracker) blockMayChangeScope(st sqlscan.Statement) bool {
	body, isBlock, readable := t.blockBody(st)
	if !isBlock {
		return false
	}
	calls := sqlscan.Calls{Scanner: body, Procedural: true}
	_, callsSetter := calls.Next(t.cfg.Functions.Changes)
	return !readable || callsSetter || blockChanges.Match(st.Text)
}

// blockBody returns a scanner over the code of a DO block. Only PL/pgSQL is readable.
func (t *Tracker) blockBody(st sqlscan.Statement) (body sqlscan.Scanner, isBlock, readable bool) {
	s := t.scan(st.Text)
	if !s.Accept("do") {
		return body, false, false
	}
	for s.Peek().Kind != sqlscan.End {
		isLanguage := s.Accept("language")
		token := s.Next()
		text, ok := s.Unquote(token)
		if !ok {
			text, ok = token.Name()
		}
		if !ok || isLanguage && text != "plpgsql" {
			return body, true, false
		}
		if !isLanguage {
			body = t.scan([]byte(text))
		}
	}
	return body, true, true
}
