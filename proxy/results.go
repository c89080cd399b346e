package proxy

import (
	"bytes"

	"github.com/xaxa-sql/xaxa/internal/pg/pgmsg"
	"github.com/xaxa-sql/xaxa/internal/pg/sqlscan"
)

// answer gathers the replies to the statement that the server is running.
type answer struct {
	begun  bool // the head request has had a reply
	offset int  // where the next statement starts in the text of a Query
	run
	result Result // kept here so that reporting it allocates nothing
}

// run is the part of an answer that is about one statement.
type run struct {
	identified bool              // see identify
	statement  sqlscan.Statement // of a notable Query, whose text it aliases
	unseen     bool              // it is in the part of a Query that was too long to keep
	shed       bool              // the session has no room for it
	asked      int               // the rows that a FETCH into a RowSet asks for

	columns []Value
	rows    int
	row     []byte // the body of the first DataRow
}

func (a *answer) reset() { a.begun, a.offset, a.run = false, 0, run{} }

// identify works out, at its first reply, which statement is running and what is to be kept of it.
func (r *relay) identify(head *request) {
	if r.answer.identified || head.audience == forProxy {
		return
	}
	r.answer.identified = true
	var st sqlscan.Statement
	fresh := true
	switch head.kind {
	case pgmsg.Query:
		r.nextOfQuery(head)
		st = r.answer.statement
	case pgmsg.Execute:
		if p := r.prepared.portal(head.data); p != nil {
			st, fresh = p.statement.Statement, !r.prepared.isUnsure(p)
		}
	default:
		return
	}
	if st.Verb == sqlscan.Execute && st.Traits == 0 {
		if called := r.namedBy(st); called != nil {
			st = called.Statement
		}
	}
	if fresh && st.Verb == sqlscan.Select && st.Traits == sqlscan.Aggregates && r.shedder != nil && !r.shedder.HasRoom() {
		r.answer.shed = true
		return
	}
	r.chooseSet(head, st, fresh)
}

// nextOfQuery finds the running statement in the text of a Query, if that is notable.
func (r *relay) nextOfQuery(head *request) {
	a := &r.answer
	if a.unseen = head.cut; !head.notable {
		return
	}
	sql := bytes.TrimSuffix(head.data, []byte{0})
	scanner := sqlscan.New(sql[a.offset:], head.dialect)
	st, _ := scanner.Statement(r.watched)
	if a.unseen = head.cut && scanner.Peek().Kind == sqlscan.End; a.unseen {
		a.offset = len(sql)
		return
	}
	a.statement, a.offset = st, a.offset+st.Start+len(st.Text)
}

// wantsRow reports whether the next DataRow must be seen whole: it is the first of a statement whose
// answer is of use, or one that a job streams.
func (r *relay) wantsRow(head *request) bool {
	if r.answer.rows > 0 {
		return false
	}
	r.identify(head)
	return !r.answer.shed && (head.notable || head.audience == forProxy || head.kind == pgmsg.Execute && r.prepared.portal(head.data) != nil)
}

// noteRow takes a DataRow, or the head of one.
func (r *relay) noteRow(m message, head *request) {
	if r.local.stream != nil && head.audience == forProxy {
		r.local.stream.add(m)
		return
	}
	if r.wantsRow(head) && !m.cut {
		r.answer.row = bytes.Clone(m.body())
	}
	if sets := &r.prepared.sets; sets.filling != nil {
		sets.addRow(m)
	}
	r.answer.rows++
}

// complete tells the session of a statement that ended with a tag or an error code.
func (r *relay) complete(head *request, tag []byte, code string) {
	r.identify(head)
	result := &r.answer.result
	*result = Result{Tag: tag, Code: code, Shed: r.answer.shed && code == ""} // An error may be a refusal, which resets a model.
	var source *statement
	switch {
	case result.Shed:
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
		result.Set = r.setOf(source, result)
		r.session.Completed(result)
		if result.Set != nil {
			r.endRun(result)
		}
		if len(tag) > 0 {
			r.follow(tag, source)
		} else if code != "" {
			r.prepared.sets.rollBack()
		}
		r.prepared.completions++
	}
	r.answer.run, *result = run{}, Result{}
}

// keepOwnRow keeps the first row of a statement of the proxy's own, if it had one.
func (r *relay) keepOwnRow() {
	if r.answer.rows == 0 {
		return
	}
	if r.local.row = decodeRow(r.answer.row, r.local.columns); r.local.row == nil {
		r.local.err = answerTooLarge()
	}
}

func answerTooLarge() error {
	return sqlError("54000", "the server's answer to xaxa is larger than 1 MiB", "")
}

// describeQuery finds the statement of a Query that has just ended. It is nil unless that is notable.
func (r *relay) describeQuery(head *request, result *Result) *statement {
	st := r.answer.statement
	if r.answer.unseen && len(result.Tag) > 0 && !isPlainTag(result.Tag) {
		r.session.Lost("a message of more than 1 MiB held statements that may have changed its settings")
	}
	if !st.Notable() {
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
	result.Unsure = r.prepared.isUnsure(p)
	return p.statement
}

// follow applies what a statement did to the transaction status and to prepared statements.
func (r *relay) follow(tag []byte, source *statement) {
	switch string(tag) {
	case "BEGIN", "START TRANSACTION":
		r.status, r.implicit = inBlock, false
	case "COMMIT", "ROLLBACK", "PREPARE TRANSACTION":
		if string(tag) != "COMMIT" {
			r.prepared.sets.rollBack()
		}
		r.status = idle
		if source != nil { // Only AND CHAIN and ROLLBACK TO are notable.
			r.status = inBlock
		}
		if source == nil || source.Verb == sqlscan.Finish {
			r.prepared.closePortals()
		}
	case "DO", "CALL": // Either may have moved a cursor.
		r.prepared.sets.finishAll()
	case "DISCARD ALL":
		r.prepared.sets.finishAll()
		r.prepared.closeNamedStatements()
	case "DEALLOCATE ALL":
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
	st := sqlscan.Statement{Text: bytes.Clone(prepare.Text), Verb: sqlscan.Select, Traits: prepare.Traits, Grouped: prepare.Grouped}
	return &statement{Statement: st, parsed: prepare.parsed, calls: prepare.calls}
}
