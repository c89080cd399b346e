package proxy

import (
	"encoding/json"
	"fmt"
	"strings"

	"github.com/jackc/pgx/v5/pgproto3"
	"github.com/jackc/pgx/v5/pgtype"

	"github.com/xaxa-sql/xaxa/internal/pg/sqlscan"
)

const (
	// maxInlineCalls bounds the calls of xaxa_explain in one statement.
	maxInlineCalls = 16
	// inlineSettings is how many settings a connection's calls take turns in using.
	inlineSettings = 256
)

// inlineCall is a call of xaxa_explain. The server runs the statement around it, with the call
// rewritten to read rows from a setting, which the proxy fills for the transaction before each run.
// So a prepared statement sees current values, and none appears in the text in pg_stat_activity.
type inlineCall struct {
	function Local
	setting  string
	query    []byte // the argument, if it is a constant
	param    int    // or its number, if it is a parameter
}

func badCall(message string) error {
	return sqlError("0A000", message, "Write SELECT * FROM xaxa_explain($$ query $$), with a string constant or one bound parameter.")
}

// rewrite returns the text that the server should get for one statement of sql.
func (j *job) rewrite(sql []byte, st sqlscan.Statement) ([]byte, *edit, error) {
	change := &edit{offset: j.encoding.Count(sql[:st.Start])}
	if !st.Has(sqlscan.Inline) {
		return st.Text, change, nil
	}
	scanner := sqlscan.New(st.Text, j.dialect)
	if st.Verb == sqlscan.Define && !createsTable(scanner) || st.Verb == sqlscan.Procedure {
		return nil, nil, badCall("xaxa_explain exists only in the proxy, so the database cannot store a call of it")
	}
	var (
		text   []byte
		copied int
		before sqlscan.Token
	)
	for token := scanner.Next(); token.Kind != sqlscan.End; before, token = token, scanner.Next() {
		if !sqlscan.IsInlineCall(before, token) || namesColumns(scanner) || !scanner.Accept("(") {
			continue
		}
		if before.Is("select") {
			return nil, nil, badCall("xaxa_explain returns a table, so it belongs in FROM")
		}
		if len(change.calls) == maxInlineCalls {
			return nil, nil, sqlError("54000", fmt.Sprintf("a statement may call xaxa_explain at most %d times", maxInlineCalls),
				"Split it into several.")
		}
		call, end, err := j.readCall(&scanner)
		if err != nil {
			return nil, nil, err
		}
		replacement := call.replacement(&scanner)
		text = append(text, st.Text[copied:token.Start]...)
		change.splices = append(change.splices, splice{
			at: j.encoding.Count(text), inserted: len(replacement), removed: j.encoding.Count(st.Text[token.Start:end]),
		})
		text, copied = append(text, replacement...), end
		change.calls = append(change.calls, call)
	}
	return append(text, st.Text[copied:]...), change, nil
}

// namesColumns is true after the name of a CTE that happens to be xaxa_explain.
func namesColumns(s sqlscan.Scanner) bool {
	for more := s.Accept("("); more; more = s.Accept(",") {
		if _, ok := s.Next().Name(); !ok {
			return false
		}
	}
	return s.Accept(")", "as")
}

func createsTable(s sqlscan.Scanner) bool {
	s.Next()
	for s.Accept("global") || s.Accept("local") || s.Accept("temp") || s.Accept("temporary") || s.Accept("unlogged") {
		continue
	}
	return s.Accept("table")
}

// readCall reads a call's argument and closing parenthesis, and returns where they end.
func (j *job) readCall(s *sqlscan.Scanner) (call inlineCall, end int, err error) {
	parens := 0
	for s.Accept("(") { // JDBC wraps what it interpolates.
		parens++
	}
	argument := s.Next()
	query, isString := s.Unquote(argument)
	call = inlineCall{query: []byte(query), param: argument.ParamNumber()}
	for ; parens >= 0 && (isString || call.param > 0); parens-- {
		_ = s.Accept(":", ":", "text") || s.Accept(":", ":", "varchar")
		closing := s.Next()
		if !closing.Is(")") {
			break
		}
		end = closing.End()
	}
	if parens >= 0 {
		return call, 0, badCall("xaxa_explain takes the text of one query")
	}
	call.setting = fmt.Sprintf("xaxa.rows_%d", j.local.inlineCount%inlineSettings)
	j.local.inlineCount++
	call.function = j.functionFor(call)
	return call, end, nil
}

// functionFor returns the Local that gives a call's columns and rows.
func (j *job) functionFor(call inlineCall) (function Local) {
	preparer, ok := j.session.(FunctionPreparer)
	argument, err := j.encoding.Decode(call.query)
	if !ok || call.param > 0 || err != nil {
		return j.session.Function()
	}
	j.call(func() { function = preparer.FunctionFor(j.ctx, argument) })
	return function
}

// replacement returns the table expression that stands in for a call; after is just past the call.
func (call inlineCall) replacement(after *sqlscan.Scanner) string {
	source := fmt.Sprintf("pg_catalog.current_setting('%s')::pg_catalog.json", call.setting)
	if call.param > 0 { // The server must still find a use, and a type, for the parameter.
		source = fmt.Sprintf("CASE WHEN $%d::text IS NOT NULL THEN %s END", call.param, source)
	}
	var columns []string
	types := pgtype.NewMap()
	for _, column := range call.function.Columns() {
		columnType, _ := types.TypeForOID(column.OID)
		columns = append(columns, fmt.Sprintf(`"%s" pg_catalog.%s`, column.Name, columnType.Name))
	}
	text := fmt.Sprintf(" ROWS FROM (pg_catalog.json_to_recordset(%s) AS (%s))", source, strings.Join(columns, ", "))
	if !mayStartAlias(after.Peek()) {
		text += " AS xaxa_explain "
	}
	return text
}

func mayStartAlias(token sqlscan.Token) bool {
	if token.Is("with") { // WITH ORDINALITY must come before any alias.
		return true
	}
	for _, keyword := range []string{
		"where", "group", "having", "window", "order", "limit", "offset", "fetch", "for", "union", "intersect", "except",
		"join", "inner", "left", "right", "full", "cross", "natural", "on", "using", "returning",
	} {
		if token.Is(keyword) {
			return false
		}
	}
	return token.Kind == sqlscan.Word || token.Kind == sqlscan.Quoted
}

// prelude makes the server ready for a statement that calls xaxa_explain, or that names a prepared
// statement of which the proxy knows more than the server.
func (j *job) prelude(st sqlscan.Statement, calls []inlineCall, params []Value) error {
	named := j.namedBy(st)
	name, _ := st.PreparedName(j.dialect)
	if named.needsJob() || calls != nil {
		if err := j.checkTransaction(); err != nil {
			return err
		}
	}
	switch {
	case named.isLocal() && st.Verb == sqlscan.Deallocate:
		return j.exchange(&pgproto3.Parse{Name: name}) // An empty statement, for the server to drop.
	case named.isLocal() && st.Verb == sqlscan.Prepare:
		return duplicateStatement(name)
	case named.isLocal():
		return sqlError("0A000", "EXECUTE cannot run a statement that xaxa answers", "Run it through the driver that prepared it.")
	case st.Verb == sqlscan.Prepare:
		return nil
	case named != nil && st.Verb == sqlscan.Execute:
		calls, params = named.calls, executeArguments(st, j.dialect)
	}
	for _, call := range calls {
		if err := j.load(call, params); err != nil {
			return err
		}
	}
	return nil
}

// executeArguments returns the arguments of an EXECUTE, with Data for those that are string constants.
func executeArguments(st sqlscan.Statement, dialect sqlscan.Dialect) (arguments []Value) {
	s := sqlscan.New(st.Text, dialect)
	for depth, token := 0, s.Next(); token.Kind != sqlscan.End; token = s.Next() {
		if token.Is("(") || token.Is("[") {
			depth++
		} else if token.Is(")") || token.Is("]") {
			depth--
		}
		if depth == 1 && (token.Is("(") || token.Is(",")) {
			ahead := s
			var argument Value
			if text, ok := s.Unquote(ahead.Next()); ok && (ahead.Accept(",") || ahead.Accept(")")) {
				argument.Data = []byte(text)
			}
			arguments = append(arguments, argument)
		}
	}
	return arguments
}

// load computes a call's rows and hands them to the server.
func (j *job) load(call inlineCall, params []Value) error {
	query := call.query
	if call.param > len(params) {
		return missingParameter()
	} else if call.param > 0 {
		if query = params[call.param-1].Data; query == nil {
			return badCall("the argument of xaxa_explain is NULL, or is not a constant")
		}
	}
	rows, err := j.run(call.function, []Value{{OID: pgtype.TextOID, Data: query}})
	if err != nil {
		return withoutPosition(err)
	}
	records := make([]map[string]string, len(rows))
	for i, row := range rows {
		records[i] = map[string]string{}
		for c, column := range call.function.Columns() {
			if row[c] != nil {
				records[i][column.Name] = string(row[c])
			}
		}
	}
	encoded, err := json.Marshal(records)
	if err != nil {
		return fmt.Errorf("encode the rows of xaxa_explain: %w", err)
	}
	_, err = j.ask("SELECT pg_catalog.set_config($1, $2, true) IS NULL",
		[]Value{{OID: pgtype.TextOID, Data: []byte(call.setting)}, {OID: pgtype.TextOID, Data: encoded}})
	return err
}
