package proxy

import (
	"bytes"
	"crypto/tls"
	"net"
	"time"

	"github.com/jackc/pgx/v5/pgproto3"

	"github.com/xaxa-sql/xaxa/internal/pg/pgmsg"
)

const (
	scramPlus = "SCRAM-SHA-256-PLUS"
	// noBinding begins the first SCRAM message of a client that cannot bind, or was told not to.
	noBinding = 'n'

	bindingProblem = "SCRAM channel binding cannot work, because xaxa and PostgreSQL have different certificates"
	bindingRemedy  = "Give xaxa the server's certificate and key, or a plain local upstream (--upstream-sslmode=disable), " +
		"or connect with channel_binding=disable."

	// retryWindow is how soon after a refusal a login counts as the driver's own second try.
	retryWindow = 10 * time.Second
	// maxRefusedBindings bounds the refusals that are remembered for that long.
	maxRefusedBindings = 1024
)

// applicant is what stays the same when a driver tries a login again.
type applicant struct{ host, user, database string }

func (l *login) applicant() applicant {
	var who applicant
	who.host, _, _ = net.SplitHostPort(l.clientAddress())
	for _, parameter := range l.parameters {
		switch parameter.Name {
		case "user":
			who.user = parameter.Value
		case "database":
			who.database = parameter.Value
		}
	}
	return who
}

func (l *login) sharesCertificate() bool {
	conn, ok := l.upstream.conn.(*tls.Conn)
	return ok && bytes.Equal(conn.ConnectionState().PeerCertificates[0].Raw, l.certificate.Certificate[0])
}

// checkChannelBinding explains a login that is bound to fail: the client would bind its proof to
// the proxy's certificate, and the server would check it against its own.
func (l *login) checkChannelBinding() error {
	m, err := l.client.readMessage()
	if err != nil {
		return err
	}
	var response pgproto3.SASLInitialResponse
	if m.kind() == pgmsg.Password && response.Decode(m.body()) == nil && len(response.Data) > 0 && response.Data[0] != noBinding {
		l.server.refusedBindings.Add(l.applicant(), time.Now())
		return refusal{fatal(codeNotAuthorized, bindingProblem, bindingRemedy)}
	}
	l.challenges = 0
	return l.upstream.write(m.raw)
}

// downgradeWarning returns what a client must be told if it has just given up TLS, or nil. Under
// sslmode=prefer a driver answers any refusal by trying again without TLS, and if that succeeds it
// shows no word of the first attempt. This one is not refused: it may be another client's, that
// never wanted TLS.
func (l *login) downgradeWarning() *pgproto3.NoticeResponse {
	if l.certificate != nil {
		return nil
	}
	refused, ok := l.server.refusedBindings.Peek(l.applicant())
	if !ok || l.socket.arrived.Sub(refused) > retryWindow {
		return nil
	}
	return &pgproto3.NoticeResponse{
		Severity: "WARNING", SeverityUnlocalized: "WARNING", Code: codeWarning,
		Message: "this connection to xaxa does not use TLS",
		Detail:  "A login with TLS was refused a moment ago: " + bindingProblem + ".", Hint: bindingRemedy,
	}
}
