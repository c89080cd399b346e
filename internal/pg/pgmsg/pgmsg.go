// Package pgmsg names the bytes of PostgreSQL's wire protocol, as its manual does under "Message Formats".
// The two directions use some of the same bytes for different messages.
package pgmsg

// The types of a client's messages.
const (
	Bind         = 'B'
	Close        = 'C'
	CopyFail     = 'f'
	Describe     = 'D'
	Execute      = 'E'
	Flush        = 'H'
	FunctionCall = 'F'
	Parse        = 'P'
	Password     = 'p' // any answer to an Authentication message, also those of SASL and GSSAPI
	Query        = 'Q'
	Sync         = 'S'
	Terminate    = 'X'
)

// The types of the messages that either side may send.
const (
	CopyData = 'd'
	CopyDone = 'c'
)

// The types of a server's messages.
const (
	Authentication           = 'R'
	BackendKeyData           = 'K'
	BindComplete             = '2'
	CloseComplete            = '3'
	CommandComplete          = 'C'
	CopyBothResponse         = 'W'
	CopyInResponse           = 'G'
	CopyOutResponse          = 'H'
	DataRow                  = 'D'
	EmptyQueryResponse       = 'I'
	ErrorResponse            = 'E'
	FunctionCallResponse     = 'V'
	NegotiateProtocolVersion = 'v'
	NoData                   = 'n'
	NoticeResponse           = 'N'
	NotificationResponse     = 'A'
	ParameterDescription     = 't'
	ParameterStatus          = 'S'
	ParseComplete            = '1'
	PortalSuspended          = 's'
	ReadyForQuery            = 'Z'
	RowDescription           = 'T'
)

// The server's answers to a request for TLS or GSSAPI encryption. Each is one byte with no length.
const (
	TLSAccepted       = 'S'
	EncryptionRefused = 'N'
)

// What a Describe or Close is about.
const (
	Portal    = 'P'
	Statement = 'S'
)

// The transaction statuses of ReadyForQuery.
const (
	Idle    = 'I'
	InBlock = 'T'
	Aborted = 'E'
)

// The fields of ErrorResponse and NoticeResponse.
const (
	FieldLocalizedSeverity = 'S'
	FieldSeverity          = 'V'
	FieldCode              = 'C'
	FieldMessage           = 'M'
	FieldDetail            = 'D'
	FieldHint              = 'H'
	FieldPosition          = 'P'
	FieldRoutine           = 'R'
)
