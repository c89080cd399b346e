package proxy

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/jackc/pgx/v5/pgproto3"

	"github.com/xaxa-sql/xaxa/internal/pg/pgmsg"
	"github.com/xaxa-sql/xaxa/internal/pg/sqlscan"
)

// extended handles a message of the extended protocol.
func (j *job) extended(m message, q request) {
	j.local.batch = !j.unsynced
	var err error
	switch m.kind() {
	case pgmsg.Parse:
		err = j.parse(m, q)
	case pgmsg.Bind:
		err = j.bind(m, q)
	case pgmsg.Describe:
		err = j.describe(q.data)
	case pgmsg.Execute:
		err = j.execute(m, q)
	case pgmsg.Close:
		j.prepared.close(q.data)
		j.emit(&pgproto3.CloseComplete{})
	case pgmsg.Sync:
		j.endBatch()
		return
	}
	if err != nil {
		j.fail(err)
	}
	j.local.batch = j.local.batch && !j.unsynced
}

func decodeRequest(m message, into pgproto3.FrontendMessage) error {
	if m.cut {
		return tooLarge()
	}
	if into.Decode(m.body()) != nil {
		return sqlError("08P01", "invalid message format", "")
	}
	return nil
}

func duplicateStatement(name string) error {
	return sqlError("42P05", fmt.Sprintf(`prepared statement "%s" already exists`, name), "")
}

func tooManyPrepared() error {
	return sqlError("54000", "this connection has too many prepared statements or portals for xaxa to remember",
		"Close some, or raise --max-prepared.")
}

func (j *job) parse(m message, q request) error {
	var parse pgproto3.Parse
	if err := decodeRequest(m, &parse); err != nil {
		return err
	}
	name, sql := []byte(parse.Name), []byte(parse.Query)
	if len(name) == 0 {
		j.prepared.closeStatement(nil)
		j.local.unnamedStatement.replace()
	}
	statements := j.split(sql)
	switch {
	case len(statements) > 1:
		return sqlError("42601", "cannot insert multiple commands into a prepared statement", "")
	case len(statements) == 1 && statements[0].Verb == sqlscan.Local:
		return j.parseLocal(&parse, sql, statements[0])
	case j.prepared.statement(name).isLocal():
		// The server's own objections come first.
		trial := &pgproto3.Parse{Name: ownName, Query: parse.Query, ParameterOIDs: parse.ParameterOIDs}
		return cmp.Or(j.exchange(closeOwnStatement, trial, closeOwnStatement), duplicateStatement(parse.Name))
	case statements[0].Has(sqlscan.Inline):
		text, change, err := j.rewrite(sql, statements[0])
		if err != nil {
			return err
		}
		parse.Query = string(text)
		m = encodeMessage(&parse)
		q.data, q.notable, q.edit = m.body(), true, change
	}
	// Wait until the statement is registered, so that its Bind comes to a job too.
	j.forward(m, q)
	j.drain()
	return nil
}

func (j *job) parseLocal(parse *pgproto3.Parse, sql []byte, st sqlscan.Statement) error {
	local, err := j.prepare(sql[:st.Start], st.Text)
	if err != nil {
		return err
	}
	if err := j.checkTransaction(); err != nil {
		return err
	}
	types := withDeclared(local.ParamTypes(), parse.ParameterOIDs)
	for i, used := range usedParams(st.Text, j.dialect, len(types)) {
		if !used && types[i] == 0 {
			return sqlError("42P18", fmt.Sprintf("could not determine data type of parameter $%d", i+1), "")
		}
	}
	if parse.Name != "" && j.prepared.inUse([]byte(parse.Name)) {
		return duplicateStatement(parse.Name)
	}
	if !j.prepared.addStatement([]byte(parse.Name), &statement{Statement: st, paramTypes: types, declared: parse.ParameterOIDs, local: local}) {
		return tooManyPrepared()
	}
	j.emit(&pgproto3.ParseComplete{})
	return nil
}

// usedParams says which of the first n parameters the text mentions.
func usedParams(sql []byte, dialect sqlscan.Dialect, n int) []bool {
	used := make([]bool, n)
	scanner := sqlscan.New(sql, dialect)
	for token := scanner.Next(); token.Kind != sqlscan.End; token = scanner.Next() {
		if i := token.ParamNumber(); i > 0 && i <= n {
			used[i-1] = true
		}
	}
	return used
}

func (j *job) bind(m message, q request) error {
	name, rest, _ := cstring(m.body())
	statementName, _, _ := cstring(rest)
	st := j.prepared.statement(statementName)
	if len(name) > 0 && j.prepared.portal(name).isLocal() {
		return duplicatePortal(name)
	}
	if !st.isLocal() {
		j.forward(m, q)
		j.drain()
		return nil
	}

	var bind pgproto3.Bind
	if err := decodeRequest(m, &bind); err != nil {
		return err
	}
	if err := checkBind(&bind, st); err != nil {
		return err
	}
	if err := j.checkTransaction(); err != nil {
		return err
	}
	if slices.ContainsFunc(boundValues(&bind, st.paramTypes), Value.lacksType) {
		if err := j.inferTypes(st); err != nil {
			return err
		}
	}
	if len(name) == 0 {
		j.local.unnamedPortal.replace()
	} else if j.prepared.portal(name) != nil || j.prepared.portalNames.has(name) {
		return duplicatePortal(name)
	}
	p := &portal{statement: st, params: boundValues(&bind, st.paramTypes), formats: bind.ResultFormatCodes, size: len(m.raw)}
	if !j.prepared.addPortal(name, p) {
		return tooManyPrepared()
	}
	j.emit(&pgproto3.BindComplete{})
	return nil
}

func duplicatePortal(name []byte) error {
	return sqlError("42P03", fmt.Sprintf(`cursor "%s" already exists`, name), "")
}

func checkBind(bind *pgproto3.Bind, st *statement) error {
	params, columns := len(bind.Parameters), len(st.local.Columns())
	if n := len(bind.ParameterFormatCodes); n > 1 && n != params {
		return sqlError("08P01", fmt.Sprintf("bind message has %d parameter formats but %d parameters", n, params), "")
	}
	if params != len(st.paramTypes) {
		return sqlError("08P01", fmt.Sprintf(`bind message supplies %d parameters, but prepared statement "%s" requires %d`,
			params, bind.PreparedStatement, len(st.paramTypes)), "")
	}
	if n := len(bind.ResultFormatCodes); n > 1 && n != columns {
		return sqlError("08P01", fmt.Sprintf("bind message has %d result formats but query has %d columns", n, columns), "")
	}
	for _, format := range slices.Concat(bind.ParameterFormatCodes, bind.ResultFormatCodes) {
		if format != pgproto3.TextFormat && format != pgproto3.BinaryFormat {
			return sqlError("22023", fmt.Sprintf("unsupported format code: %d", format), "")
		}
	}
	return nil
}

func (j *job) describe(subject []byte) error {
	if err := j.checkTransaction(); err != nil {
		return err
	}
	st := j.prepared.target(subject)
	var formats []int16
	if subject[0] == pgmsg.Statement {
		if err := j.inferTypes(st); err != nil {
			return err
		}
		j.emit(&pgproto3.ParameterDescription{ParameterOIDs: st.paramTypes})
	} else {
		formats = j.prepared.portal(subject[1:]).formats
	}
	j.emit(j.rowDescription(st.local.Columns(), formats))
	return nil
}

func (j *job) execute(m message, q request) error {
	var execute pgproto3.Execute
	if err := decodeRequest(m, &execute); err != nil {
		return err
	}
	if err := j.checkTransaction(); err != nil {
		return err
	}
	p := j.prepared.portal(q.data)
	st, first := p.statement, !p.started
	p.started = true
	if !st.isLocal() {
		if first {
			if err := j.prelude(st.Statement, st.calls, p.params); err != nil {
				return err
			}
		}
		j.forward(m, q)
		return nil
	}
	if first {
		rows, err := j.run(st.local, p.params)
		if err != nil {
			return err
		}
		if p.rows, err = j.dataRows(st.local.Columns(), p.formats, rows); err != nil {
			return err
		}
	}
	p.rows = j.emitRows(p.rows, int(int32(execute.MaxRows))) //nolint:gosec // The limit is signed on the wire.
	return nil
}
