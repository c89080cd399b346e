package answer

import (
	"errors"
	"fmt"

	"github.com/jackc/pgx/v5/pgconn"

	"github.com/xaxa-sql/xaxa/learner"
	"github.com/xaxa-sql/xaxa/sqlparse"
)

const (
	success               = "00000"
	insufficientPrivilege = "42501"
)

const learnMoreHint = "Run more queries like it, or use EXPLAIN AGGREGATE (ANALYZE), which measures it now. " +
	"Answers that are NULL or not numbers do not count."

func unsupported(message, hint string) error {
	return &pgconn.PgError{Code: "0A000", Message: message, Hint: hint}
}

// NotReady is the error of a statement that xaxa could answer in another state.
func NotReady(message, hint string) error {
	return &pgconn.PgError{Code: "55000", Message: message, Hint: hint}
}

func pastLimit(message, hint string) error {
	return &pgconn.PgError{Code: "54000", Message: message, Hint: hint}
}

// What is said where too little has been learned, and no count of observations says why.
var (
	errPartlyKnown = NotReady("too little learned yet: some of the aggregates that this query is computed from are not known here", learnMoreHint)
	errNoGroups    = NotReady("too little learned yet: no group of this query is known", learnMoreHint)
)

var errInternal = &pgconn.PgError{Code: "XX000", Message: "xaxa had an internal error", Hint: "Its log has the details. Other statements are not affected."}

// SQLState returns the SQLSTATE that the client gets for an error, or for nil.
func SQLState(err error) string {
	if known, ok := errors.AsType[*pgconn.PgError](err); ok {
		return known.Code
	} else if err != nil {
		return errInternal.Code
	}
	return success
}

// sqlError gives the errors of sqlparse and learner their SQLSTATE and hint. A query's syntax
// errors are moved by the offset of the query in its statement.
func sqlError(err error, queryOffset int) error {
	position := func(p int) int32 { return int32(p) } //nolint:gosec // A statement has at most 1 MiB.
	if e, ok := errors.AsType[*sqlparse.CommandError](err); ok {
		return &pgconn.PgError{Code: e.SQLState, Message: e.Message, Hint: e.Hint, Position: position(e.Position)}
	}
	if e, ok := errors.AsType[*sqlparse.SyntaxError](err); ok {
		return &pgconn.PgError{
			Code: "42601", Message: e.Message, Position: position(queryOffset + max(e.Position, 1)),
			Hint: "Write EXPLAIN AGGREGATE, any options in parentheses, and then one SELECT.",
		}
	}
	if e, ok := errors.AsType[*sqlparse.Refusal](err); ok {
		if e.Code == sqlparse.CodeLimit {
			return pastLimit(e.Reason, e.Hint)
		}
		return unsupported("not a center-radius aggregate: "+e.Reason, e.Hint)
	}
	if e, ok := errors.AsType[*learner.TooFewError](err); ok {
		return NotReady(tooLittle(e), learnMoreHint)
	}
	return err
}

func tooLittle(e *learner.TooFewError) string {
	if e.Far {
		return fmt.Sprintf("too little learned yet: none of the %d observations of these aggregates is near this center and radius", e.Have)
	}
	return fmt.Sprintf("too little learned yet: these aggregates have %d of the %d observations needed on this query's rows", e.Have, e.Need)
}
