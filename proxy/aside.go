package proxy

import (
	"errors"
	"slices"

	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgproto3"

	"github.com/xaxa-sql/xaxa/internal/pg/pgmsg"
)

// An aside is a request that a local statement has for the server's parser. It may fail, and must
// leave the client's transaction as it was even so.

const ownSavepoint = `SAVEPOINT "` + ownName + `"`

// mayStepAside is false inside the implicit transaction of a batch, once that has work or portals
// to lose. Such a transaction takes no savepoint, and a Sync would commit it.
func (j *job) mayStepAside() bool {
	return !j.implicit && (j.status != idle || !j.executed && !j.bound)
}

// aside sends requests, and returns the server's objection to them, if any. An error means that the
// client's statement has failed, as when it is cancelled.
func (j *job) aside(requests ...pgproto3.FrontendMessage) (objection *pgconn.PgError, err error) {
	j.settleDebts()
	j.drain()
	j.inquiry.running = true
	defer func() { j.inquiry.running = false }()

	undo := []pgproto3.FrontendMessage{closeOwnStatement}
	if j.status == inBlock {
		if err := j.exchangeBatch(j.ownStatement(ownSavepoint, nil)); err != nil {
			return nil, err
		}
		undo = slices.Concat(j.ownStatement("ROLLBACK TO "+ownSavepoint, nil), j.ownStatement("RELEASE "+ownSavepoint, nil))
	}
	outcome := j.exchangeBatch(slices.Concat([]pgproto3.FrontendMessage{closeOwnStatement}, requests))
	if outcome != nil || j.status == inBlock {
		if err := j.exchangeBatch(undo); err != nil {
			return nil, err
		}
	}
	if objection, _ = errors.AsType[*pgconn.PgError](outcome); objection != nil && objection.Code == queryCanceled {
		return nil, outcome
	}
	return objection, j.interrupted()
}

// exchangeBatch is exchange with a Sync at the end.
func (j *job) exchangeBatch(messages []pgproto3.FrontendMessage) error {
	return j.exchange(append(messages, &pgproto3.Sync{})...)
}

// parserPrefix makes a Parse of two statements. The server refuses that after its grammar has read
// both, and before it looks up any name, takes a lock or takes a snapshot.
const parserPrefix = "SELECT /* xaxa checks the syntax of what follows */; "

// syntaxError returns what the server's grammar has against one statement, if anything.
func (j *job) syntaxError(sql []byte) error {
	objection, err := j.aside(&pgproto3.Parse{Name: ownName, Query: parserPrefix + string(sql)})
	if objection == nil || objection.Routine == "exec_parse_message" {
		return err
	}
	return shifted(objection, -len(parserPrefix))
}

// describer is the Describer of a job that is inside call.
type describer struct{ job *job }

func (d describer) ParamTypes(sql string, declared []uint32) ([]uint32, error) {
	j := d.job
	j.mu.Lock()
	defer j.mu.Unlock()
	if !j.mayStepAside() || !j.canEncode(sql, nil) {
		return nil, nil
	}
	objection, err := j.aside(
		&pgproto3.Parse{Name: ownName, Query: string(j.encoding.Encode(sql)), ParameterOIDs: declared},
		&pgproto3.Describe{ObjectType: pgmsg.Statement, Name: ownName}, closeOwnStatement)
	if objection != nil || err != nil {
		return nil, err
	}
	return j.local.paramTypes, nil
}

// inferTypes settles the parameter types of a local statement, when a client first depends on them.
func (j *job) inferTypes(st *statement) (err error) {
	inferrer, ok := st.local.(TypeInferrer)
	if !ok || st.described {
		return nil
	}
	var types []uint32
	j.call(func() { types, err = inferrer.InferParamTypes(j.ctx, st.declared, describer{j}) })
	if err = j.explained(err); err != nil {
		return err
	}
	st.paramTypes, st.described = withDeclared(types, st.declared), true
	return nil
}

// withDeclared returns types, with those that the client declared in their place or after them.
func withDeclared(types, declared []uint32) []uint32 {
	merged := make([]uint32, max(len(types), len(declared)))
	copy(merged, types)
	for i, oid := range declared {
		if oid != 0 {
			merged[i] = oid
		}
	}
	return merged
}
