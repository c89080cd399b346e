// Package proxy relays PostgreSQL's wire protocol, one server connection per client. It pairs each
// answer with its statement, and answers a few statements itself with the semantics of a SELECT.
// What is learned, and what those statements return, is up to a Handler.
package proxy

import (
	"context"
	"time"
)

// Handler gives each connection a Session.
type Handler interface {
	// Open is called before the login ends, and must not block. Parameters are the startup packet's, in order.
	Open(parameters []Parameter) Session
}

// Parameter is a name and value of a startup packet or of a ParameterStatus message.
type Parameter struct{ Name, Value string }

// Session follows one connection.
//
// Reported, Completed, Ready and Lost are called on the relay path, one at a time and in the
// server's order, and must not block. The other methods, and those of Local, may block. They are
// called once all earlier statements have completed, and may overlap the first four.
type Session interface {
	// Reported passes on a ParameterStatus message.
	Reported(Parameter)
	// Completed is called when a statement ends, well or not. Of the Result, only Params and Row may
	// be kept after the call, and not changed.
	Completed(*Result)
	// Ready passes on the transaction status of a ReadyForQuery message: 'I', 'T' or 'E'.
	Ready(status byte)
	// Lost says that, from now on, Completed may miss statements that change the connection's settings.
	Lost(reason string)

	// Prepare parses a statement that the proxy answers itself. An error that is a *pgconn.PgError
	// reaches the client as it is, with its position counted from the start of sql.
	Prepare(sql string) (Local, error)
	// Function returns the table function xaxa_explain, which takes one text parameter.
	Function() Local
	// Malformed reports whether a statement meant for the server seems to have a syntax error.
	Malformed(sql string) bool
}

// Inquirer is a Session that has questions of its own for the server, about its catalog.
type Inquirer interface {
	// HasQuestions is called on the relay path, after Ready, whenever the server is outside a
	// transaction and has no request left to answer. The first such moment is the end of the login.
	HasQuestions() bool
	// Inquire is called if so, and may block. Until it returns, the client's ReadyForQuery and its
	// next messages are held back. The context ends if the client cancels or the connection ends.
	// A client that never lets the server rest, or that has said goodbye, is not interrupted.
	Inquire(ctx context.Context, server Informant)
}

// UrgentInquirer is an Inquirer that may have questions on whose answers its own statements depend.
type UrgentInquirer interface {
	// HasUrgentQuestions is called before such a statement, if the server is between transactions, and
	// must not block. If it is true, Inquire is called first.
	HasUrgentQuestions() bool
}

// Informant is the client's own server connection, lent to Inquirer.Inquire. Its text is UTF-8.
type Informant interface {
	// Ask runs one statement in a transaction of its own, and returns its first row, if any, in the
	// binary format. The client sees nothing of it, nor of its failure, and Completed is not called.
	Ask(sql string, params []Value) ([]Value, error)
}

// IdleLimited is a Session that knows when the server would end its connection as idle. The server is
// then told of local statements, so that they count as activity. Otherwise it hears nothing of them.
type IdleLimited interface {
	// HasIdleTimeout reports whether idle_in_transaction_session_timeout may be set, or, outside a
	// transaction block, idle_session_timeout. It is called on the relay path.
	HasIdleTimeout(inTransaction bool) bool
}

// ClientChecked is a Session that knows how soon the server would give up on a client that has gone.
// The proxy then does the same while it is in the middle of a statement.
type ClientChecked interface {
	// ClientCheckInterval returns client_connection_check_interval, or 0. It is called on the relay path.
	ClientCheckInterval() time.Duration
}

// Preparer is a Session whose Prepare can be interrupted.
type Preparer interface {
	// PrepareContext is called in place of Prepare. The context ends if the client cancels or the
	// connection ends.
	PrepareContext(ctx context.Context, sql string) (Local, error)
}

// Gatherer is a Session that wants all the rows of statements that have an aggregate and GROUP BY.
type Gatherer interface {
	// Gathered is called on the relay path, once for each Result.Set, when that will get no more rows:
	// its statement has ended, or its portal or cursor was closed, moved or left behind. It may also be
	// called with a failed set that no Result has shown.
	Gathered(*RowSet)
}

// Shedder is a Session that is sometimes too busy for aggregates, and would only throw them away.
type Shedder interface {
	// HasRoom is called on the relay path, at the first reply to a statement that may be an aggregate and
	// cannot change the session. If it is false nothing is copied, and the Result has Shed set.
	HasRoom() bool
}

// FunctionPreparer is a Session whose xaxa_explain has columns that depend on its argument.
type FunctionPreparer interface {
	// FunctionFor is called in place of Function where the argument is a constant, when the statement
	// around the call is parsed. It may block. The Local is run as that of Function is, with the same
	// text, each time that the statement runs; so that is when it reports what is wrong with the text.
	FunctionFor(ctx context.Context, argument string) Local
}

// Result describes a statement that the server has finished. Its text is in the client's encoding.
type Result struct {
	// Tag is the command tag. It is empty after an error, and when a row limit suspended the statement.
	Tag []byte
	// Code is the SQLSTATE of the error, if there was one.
	Code string
	// Shed is set for a possible aggregate that succeeded while a Shedder had no room. SQL is then nil.
	Shed bool

	// SQL is the statement, if it may be an aggregate or may change the session in a way that Tag
	// does not show. Otherwise it is nil, and the fields below are not set.
	SQL []byte
	// Prepared is the statement that SQL names, if SQL is or holds an EXECUTE and the proxy kept that text.
	Prepared []byte
	Params   []Value
	// Inferred is set if the server chose the types of all Params, and has described them.
	Inferred bool
	// Rows counts the rows. Row is the first, unless it is larger than 64 kB.
	Rows int
	Row  []Value
	// Parsed is when the client sent the text, and Sent when it asked for this run.
	Parsed, Sent time.Time
	// Unsure is set when Rows may not be the whole answer to SQL and Params as of now: other
	// statements ran since it was bound, it was run before, or its parameters were too large to keep.
	Unsure bool
	// Set is where the rows go, for a Gatherer. The first Result that has it is that of the statement
	// itself, or of its DECLARE. Later ones are further runs of its portal, or fetches from its cursor.
	// It may be kept, but not used until it is given to Gathered.
	Set *RowSet
}

// Value is a parameter or a column of a row. Data is nil for NULL, and OID is 0 if it is not known.
type Value struct {
	OID    uint32
	Binary bool
	Data   []byte
}

// Local is a statement that the proxy answers itself. All of its text is UTF-8.
type Local interface {
	// ParamTypes has one entry for each parameter; 0 stands for any type.
	ParamTypes() []uint32
	Columns() []Column
	// Run returns rows of cells in PostgreSQL's text format, with nil for NULL.
	Run(ctx context.Context, params []Value, backend Backend) ([][][]byte, error)
}

// TypeInferrer is a Local whose parameter types are best left to the server.
type TypeInferrer interface {
	// InferParamTypes returns better types than ParamTypes, and as many. It is called when a client
	// first depends on them: it describes the statement, or binds a binary value of no known type.
	// Declared are the types in the client's Parse, with 0 where it left one open.
	InferParamTypes(ctx context.Context, declared []uint32, server Describer) ([]uint32, error)
}

// Describer is the client's own server connection, lent to TypeInferrer.InferParamTypes.
type Describer interface {
	// ParamTypes has the server parse a statement, in UTF-8, and leaves the client's transaction as it
	// was. It returns no types if the server refuses the statement or cannot be asked just now.
	// InferParamTypes must return any error that it gives.
	ParamTypes(sql string, declared []uint32) ([]uint32, error)
}

// Column describes a column of a Local's rows.
type Column struct {
	Name string
	OID  uint32
}

// Backend is the client's own server connection, lent to Local.Run. All of its text is UTF-8.
type Backend interface {
	// Query runs one statement in the client's transaction, and returns its first row, if any.
	// Run must return any error that it gives.
	Query(sql string, params []Value) ([]Value, error)
	// Prepared returns the text of a prepared statement, if the proxy kept it.
	Prepared(name string) (sql string, ok bool)
}

// Warner is a Backend that can tell the client of what has no place in the rows. The proxy's is one.
type Warner interface {
	// Warn sends a WARNING with SQLSTATE 01000, ahead of the rows.
	Warn(message string)
}

// Notifier is a Backend that can tell the client how a long statement is getting on. The proxy's is one.
type Notifier interface {
	// Notify sends a NOTICE at once. Until Run returns, it may be called from any goroutine, also while
	// Query or Stream runs.
	Notify(message string)
}

// Streamer is a Backend that can return any number of rows in bounded memory. The proxy's is one.
type Streamer interface {
	// Stream runs one statement in the client's transaction, and calls each for its rows, in order and in
	// the binary format. A row is valid only during the call, and may have at most 1 MiB. The server waits
	// while each is behind. Once each fails, the rest are read and thrown away; it may not run statements.
	// The server's error, as after a cancel request or statement_timeout, comes before that of each.
	// Run must return any error that Stream gives.
	Stream(sql string, params []Value, each func(row []Value) error) error
}
