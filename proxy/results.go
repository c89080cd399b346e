package proxy

import (
	"bytes"

	"github.com/jackc/pgx/v5/pgproto3"

	"github.com/xaxa-sql/xaxa/internal/pg/pgmsg"
	"github.com/xaxa-sql/xaxa/internal/pg/sqlscan"
)

// answer gathers the replies to the statement that the server is running.
type answer struct {
	begun   bool // the head request has had a reply
	offset  int  // where the running statement starts in the text of a Query
	columns []Value
	rows    int
	row     []byte // the body of the first DataRow
	result  Result // kept here so that reporting it allocates nothing
}

func (a *answer) reset() { a.begun, a.offset, a.columns, a.rows, a.row = false, 0, nil, 0, nil }

// wantsRow reports whether the next DataRow is the first of a statement whose answer is of use.
func (r *relay) wantsRow(head *request) bool {
	return r.answer.rows == 0 &&
		(head.notable || head.audience == forProxy || head.kind == pgmsg.Execute && r.prepared.portal(head.data) != nil)
}

// complete tells the session of a statement that ended with a tag or an error code.
func (r *relay) complete(head *request, tag []byte, code string) {
	result := &r.answer.result
	*result = Result{Tag: tag, Code: code}
	var source *statement
	switch {
	case head.audience == forProxy:
		r.keepOwnRow()
	case head.kind == pgmsg.Query:
		source = r.describeQuery(head, result)
	default:
		source = r.describeExtended(head, result)
	}
	if source != nil {
		result.SQL, result.Parsed = source.Text, source.parsed
		result.Rows = r.answer.rows
		result.Unsure = result.Unsure || source.calls != nil
		if called := r.namedBy(source.Statement); called != nil && (source.Verb == sqlscan.Execute || source.Has(sqlscan.Executes)) {
			result.Prepared, result.Parsed = called.Text, called.parsed
			result.Unsure = result.Unsure || called.calls != nil
		}
	}
	if !r.inquiry.running {
		r.session.Completed(result)
		if len(tag) > 0 {
			r.follow(tag, source)
		}
		r.prepared.completions++
	}
	r.answer.columns, r.answer.rows, r.answer.row, *result = nil, 0, nil, Result{}
}

// keepOwnRow keeps the first row of a statement of the proxy's own, if it had one.
func (r *relay) keepOwnRow() {
	if r.answer.rows == 0 {
		return
	}
	if r.local.row = decodeRow(r.answer.row, r.local.columns); r.local.row == nil {
		r.local.err = sqlError("54000", "the server's answer to xaxa is larger than 1 MiB", "")
	}
}

// describeQuery finds the statement of a Query that has just ended. It is nil unless that is notable.
func (r *relay) describeQuery(head *request, result *Result) *statement {
	var st sqlscan.Statement
	known := !head.cut
	if head.notable {
		sql := bytes.TrimSuffix(head.data, []byte{0})
		scanner := sqlscan.New(sql[r.answer.offset:], head.dialect)
		st, _ = scanner.Statement(r.watched)
		r.answer.offset += st.Start + len(st.Text)
		if known = known || scanner.Peek().Kind != sqlscan.End; !known {
			r.answer.offset = len(sql)
		}
	}
	if !known && len(result.Tag) > 0 && !isPlainTag(result.Tag) {
		r.session.Lost("a message of more than 1 MiB held statements that may have changed its settings")
	}
	if !known || !st.Notable() {
		return nil
	}
	result.Sent, result.Row = head.sent, decodeRow(r.answer.row, r.answer.columns)
	return &statement{Statement: st, parsed: head.sent, calls: head.edit.inlineCalls()}
}

// isPlainTag is true for the tags of statements that only read or write rows.
func isPlainTag(tag []byte) bool {
	verb, _, _ := bytes.Cut(tag, []byte(" "))
	switch string(verb) {
	case "SELECT", "INSERT", "UPDATE", "DELETE", "MERGE", "COPY", "BEGIN", "COMMIT":
		return true
	}
	return false
}

// describeExtended finds the statement that an Execute ran, or that a Parse or Bind failed on.
func (r *relay) describeExtended(head *request, result *Result) *statement {
	var p *portal
	switch head.kind {
	case pgmsg.Parse:
		return r.newStatement(head)
	case pgmsg.Bind:
		p = r.newPortal(head)
	case pgmsg.Execute:
		p = r.prepared.portal(head.data)
	}
	if p == nil {
		return nil
	}
	result.Sent, result.Params = p.bound, p.typedParams()
	result.Inferred = p.statement.inferred && len(result.Params) > 0 && result.Params[0].OID != 0
	result.Row = decodeRow(r.answer.row, p.statement.columns)
	for i := range result.Row {
		result.Row[i].Binary = isBinary(p.formats, i)
	}
	result.Unsure = p.unsure || p.completions != r.prepared.completions
	return p.statement
}

// follow applies what a statement did to the transaction status and to prepared statements.
func (r *relay) follow(tag []byte, source *statement) {
	switch string(tag) {
	case "BEGIN", "START TRANSACTION":
		r.status, r.implicit = inBlock, false
	case "COMMIT", "ROLLBACK", "PREPARE TRANSACTION":
		r.status = idle
		if source != nil { // Only AND CHAIN and ROLLBACK TO are notable.
			r.status = inBlock
		}
		if source == nil || source.Verb == sqlscan.Finish {
			r.prepared.closePortals()
		}
	case "DISCARD ALL", "DEALLOCATE ALL":
		r.prepared.closeNamedStatements()
	case "DEALLOCATE", "PREPARE":
		if source == nil {
			return
		}
		name, ok := source.PreparedName(r.dialect)
		switch {
		case !ok:
			r.session.Lost("a prepared statement has a name that xaxa cannot read")
		case source.Verb == sqlscan.Deallocate:
			r.prepared.closeStatement([]byte(name))
		default:
			r.remember([]byte(name), preparedBy(source))
		}
	}
}

// preparedBy returns what to remember of the statement that a PREPARE made, if anything.
func preparedBy(prepare *statement) *statement {
	if prepare.Traits == 0 {
		return nil
	}
	st := sqlscan.Statement{Text: bytes.Clone(prepare.Text), Verb: sqlscan.Select, Traits: prepare.Traits}
	return &statement{Statement: st, parsed: prepare.parsed, calls: prepare.calls}
}

// decodeColumns returns the type and format of each column of a RowDescription.
func decodeColumns(body []byte) []Value {
	var description pgproto3.RowDescription
	if description.Decode(body) != nil {
		return nil
	}
	columns := make([]Value, len(description.Fields))
	for i, field := range description.Fields {
		columns[i] = Value{OID: field.DataTypeOID, Binary: field.Format == pgproto3.BinaryFormat}
	}
	return columns
}

// decodeRow returns the values of a DataRow, which they alias. Types are filled in if columns fits.
func decodeRow(body []byte, columns []Value) []Value {
	if body == nil {
		return nil
	}
	var data pgproto3.DataRow
	if data.Decode(body) != nil {
		return nil
	}
	row := make([]Value, len(data.Values))
	if len(columns) == len(row) {
		copy(row, columns)
	}
	for i, cell := range data.Values {
		row[i].Data = cell
	}
	return row
}

// isBinary reads a Bind's list of formats, in which none means text and one stands for all.
func isBinary(formats []int16, i int) bool {
	if len(formats) == 1 {
		i = 0
	}
	return i < len(formats) && formats[i] == pgproto3.BinaryFormat
}
