package proxy

// A server says whether it is a standby only after the login, and the proxy has no password of its
// own. So where the target is not any, a login is seen to its end here, and the client is told that
// it succeeded only if the server suits. Otherwise the next server is tried, if the client can be
// asked for its password again. With SCRAM it cannot: that client is refused, and the next one
// benefits from what was learned.

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/jackc/pgx/v5/pgproto3"

	"github.com/xaxa-sql/xaxa/internal/descriptors"
	"github.com/xaxa-sql/xaxa/internal/pg/pgmsg"
)

// failoverTimeout is how long a silent server may keep a login from the next, unless Config says otherwise.
const failoverTimeout = 5 * time.Second

// passedOverError says why a login did not stay with a server.
type passedOverError struct {
	cause error
	// answer is the server's own refusal, if it gave one.
	answer []byte
	// final is set if the client cannot be taken to another server.
	final bool
}

func (p passedOverError) Error() string { return p.cause.Error() }

// errTurnedAway ends a login whose client has been given the server's refusal.
var errTurnedAway = errors.New("the server refused the login")

// connect takes the client to the first server that suits, as far as its first challenge at least.
func (l *login) connect(ctx context.Context, packet []byte) error {
	var (
		causes []string
		answer []byte
	)
	candidates := l.server.cfg.Target.candidates(l.server.upstreams)
	for i, c := range candidates {
		err := l.attempt(ctx, c, packet, i == len(candidates)-1)
		passed, ok := errors.AsType[passedOverError](err)
		if !ok {
			return err
		}
		l.upstream.close()
		if passed.final {
			return refusal{fatal(codeCannotConnectNow, "xaxa cannot "+passed.Error(),
				"Connect again: the next login goes to another server, if there is one.")}
		}
		if answer == nil {
			answer = passed.answer
		}
		if !slices.Contains(causes, passed.Error()) {
			causes = append(causes, passed.Error())
		}
	}
	if answer != nil {
		return l.turnAway(answer)
	}
	return refusal{fatal(codeCannotConnectNow, "xaxa cannot "+strings.Join(causes, ", nor "),
		"Check that the server is running, and xaxa's --upstream and --upstream-sslmode.")}
}

func (l *login) turnAway(answer []byte) error {
	if err := l.client.write(answer); err != nil {
		return err
	}
	return errTurnedAway
}

// attempt tries one server. A proxy that begins to stop does not wait for one that is slow to answer.
func (l *login) attempt(ctx context.Context, c candidate, packet []byte, last bool) error {
	ctx, giveUp := context.WithCancel(ctx)
	defer context.AfterFunc(l.server.stopping, giveUp)()
	g, err := l.greet(ctx, giveUp, c.upstream, packet, last)
	if err != nil {
		return err
	}
	if l.server.cfg.Target == TargetAny {
		return l.authenticate(g.before, g.verdict)
	}
	err = l.vet(c, g)
	if err != nil && l.server.stopping.Err() != nil {
		return shuttingDown()
	}
	return err
}

// greet returns the server's request for authentication. If other servers remain, a silent one is
// given up on early.
func (l *login) greet(ctx context.Context, giveUp func(), u *upstream, packet []byte, last bool) (g greeting, err error) {
	inTime := func() bool { return true }
	patience := l.server.cfg.ConnectTimeout
	if patience == 0 && !last {
		patience = failoverTimeout
	}
	if patience > 0 {
		inTime = time.AfterFunc(patience, giveUp).Stop
	}
	l.host = u
	l.upstream, g, err = u.greet(ctx, packet)
	if !inTime() {
		err = fmt.Errorf("reach PostgreSQL at %s: no answer in %v", u.address(), patience)
	}
	if l.negotiated { // The client has heard that from an earlier server.
		g.before = nil
	}
	switch {
	case l.server.stopping.Err() != nil:
		return g, shuttingDown()
	case descriptors.Exhausted(err):
		return g, outOfDescriptors()
	case err != nil:
		u.noteContact(false)
		return g, passedOverError{cause: err}
	case g.verdict.kind() != pgmsg.ErrorResponse:
		u.noteContact(true)
		return g, nil
	}
	answer := slices.Concat(g.before, g.verdict.raw)
	u.noteContact(g.refusal() != codeCannotConnectNow)
	// As in libpq, the only refusal that leads to another server is that of one that is starting or stopping.
	if g.refusal() == codeCannotConnectNow {
		return g, passedOverError{cause: errTurnedAway, answer: answer}
	}
	return g, l.turnAway(answer)
}

// vet sees the login to its end. If the server suits, its welcome is left for the relay.
func (l *login) vet(c candidate, g greeting) error {
	method := binary.BigEndian.Uint32(g.verdict.body())
	var w welcome
	stopAnswers := func() {}
	if method == pgproto3.AuthTypeOk {
		if err := l.checkPasswordless(); err != nil {
			return err
		}
		w.held = slices.Concat(g.before, g.verdict.raw)
	} else {
		if err := l.authenticate(g.before, g.verdict); err != nil {
			return err
		}
		l.negotiated, stopAnswers = true, l.passAnswers()
	}
	err := w.read(l.upstream.peer, l.client.write)
	stopAnswers()
	if errors.Is(err, errTurnedAway) {
		return l.turnAway(w.held)
	} else if err != nil {
		return err
	}

	target := l.server.cfg.Target
	repeatable := method == pgproto3.AuthTypeOk || method == pgproto3.AuthTypeCleartextPassword || method == pgproto3.AuthTypeMD5Password
	found, err := w.identify(l.upstream.peer)
	if err == nil {
		c.noteRole(found)
		if !target.wants(found) {
			err = fmt.Errorf("it is %v, and --target-session-attrs is %s", found, target)
		}
	}
	if err != nil && !c.anyRole && (repeatable || !target.settles()) {
		_ = l.upstream.write(encodeMessage(&pgproto3.Terminate{}).raw)
		return passedOverError{cause: fmt.Errorf("use PostgreSQL at %s: %w", c.address(), err), final: !repeatable}
	}
	l.welcome, l.challenges = w.held, 0
	return nil
}

// passAnswers gives the server the client's answers to its challenges, until stop is called. It
// runs beside the reading of the server, since not every challenge of GSSAPI gets an answer.
func (l *login) passAnswers() (stop func()) {
	client, server, done := l.client, l.upstream.peer, make(chan struct{})
	go func() {
		defer close(done)
		for {
			kind, err := client.reader.Peek(1)
			if err == nil && kind[0] != pgmsg.Password {
				return // It was sent ahead, and is the relay's.
			}
			var answer message
			if err == nil {
				answer, err = client.readMessage()
			}
			if err == nil {
				err = server.write(answer.raw)
			}
			if err != nil {
				if !errors.Is(err, os.ErrDeadlineExceeded) {
					_ = server.conn.Close() // The client has left, as psql does to prompt for a password.
				}
				return
			}
		}
	}()
	return func() {
		_ = client.conn.SetReadDeadline(time.Now())
		<-done
		_ = client.conn.SetReadDeadline(time.Time{})
	}
}
