package proxy

import (
	"cmp"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/jackc/pgx/v5/pgproto3"
	"golang.org/x/time/rate"

	"github.com/xaxa-sql/xaxa/internal/pg/pgmsg"
)

const (
	// defaultProbeName is the user and the database of Ready's probe. Nearly every server has both.
	defaultProbeName = "postgres"

	probeTimeout = 2 * time.Second
	// probeSpacing bounds what the callers of Ready can cost the server, however many they are.
	probeSpacing = 500 * time.Millisecond
	// A server that turns the probe's user away logs each attempt. It gets this many such attempts,
	// and then one more for each rebuffSpacing.
	rebuffBurst, rebuffSpacing = 10, time.Minute
)

// prober finds out whether an upstream takes logins, as pg_isready does: it begins one, and gives
// no password.
type prober struct {
	upstream *upstream
	packet   []byte
	rebuffs  *rate.Limiter
	advice   sync.Once

	mu   sync.Mutex
	next *probe    // the one that has yet to begin, if any caller waits for it
	last time.Time // when the latest probe began, or is due to
}

// probe is one attempt, shared by all who asked before it began.
type probe struct {
	done chan struct{}
	err  error // set before done is closed
}

func newProber(u *upstream, user, database string) *prober {
	startup := &pgproto3.StartupMessage{ProtocolVersion: pgproto3.ProtocolVersion30, Parameters: map[string]string{
		"user": cmp.Or(user, defaultProbeName), "database": cmp.Or(database, defaultProbeName), "application_name": "xaxa readiness",
	}}
	return &prober{upstream: u, packet: encodeMessage(startup).raw, rebuffs: rate.NewLimiter(rate.Every(rebuffSpacing), rebuffBurst)}
}

// Ready returns nil if a new client would get as far as the server's check of its password, and
// else why not. It begins a login to find out. Callers share such probes, which are at most two a
// second, but none gets the outcome of a probe that began before its call. The error holds no
// address or name, so anybody may be shown it; what it wraps has the details.
func (s *Server) Ready(ctx context.Context) error {
	if err := s.checkRoom(); err != nil {
		return err
	}
	attempt := s.prober.schedule()
	select {
	case <-attempt.done:
		return attempt.err
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (p *prober) schedule() *probe {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.next == nil {
		wait := max(0, time.Until(p.last.Add(probeSpacing)))
		p.next, p.last = &probe{done: make(chan struct{})}, time.Now().Add(wait)
		time.AfterFunc(wait, p.run)
	}
	return p.next
}

func (p *prober) run() {
	p.mu.Lock()
	attempt := p.next
	p.next = nil
	p.mu.Unlock()

	defer close(attempt.done)
	ctx, cancel := context.WithTimeout(context.Background(), probeTimeout)
	defer cancel()
	if p.rebuffs.Tokens() >= 1 {
		attempt.err = p.beginLogin(ctx)
	} else {
		attempt.err = p.connectOnly(ctx)
	}
}

// unready is an error whose text leaves out its cause.
type unready struct {
	summary string
	cause   error
}

func (e unready) Error() string { return e.summary }
func (e unready) Unwrap() error { return e.cause }

func unreachable(cause error) error { return unready{"the upstream is unreachable", cause} }

// beginLogin leaves when it is asked for a password, which the server does not log: psql does the
// same before it prompts for one.
func (p *prober) beginLogin(ctx context.Context) error {
	server, g, err := p.upstream.greet(ctx, p.packet)
	if err != nil {
		return unreachable(err)
	}
	defer server.close()
	if g.verdict.kind() == pgmsg.Authentication && binary.BigEndian.Uint32(g.verdict.body()) == pgproto3.AuthTypeOk {
		if g.verdict, err = logOut(server); err != nil {
			return unreachable(err)
		}
	}
	if g.verdict.kind() != pgmsg.ErrorResponse {
		return nil
	}
	reason := noticeField(g.verdict.body(), pgmsg.FieldMessage)
	if refusesEverybody(g.refusal()) {
		return unready{fmt.Sprintf("the upstream takes no logins (SQLSTATE %s)", g.refusal()), errors.New(reason)}
	}
	p.rebuffs.Allow()
	p.advice.Do(func() {
		p.upstream.logger.Warn("the server turns away the readiness probe's user, so most probes will only connect; "+
			"name one that it asks for a password, as in --upstream postgres://USER@HOST/DATABASE", "cause", reason)
	})
	return nil
}

// refusesEverybody is true for the classes of SQLSTATE that are about the server and not the user:
// connection exceptions, insufficient resources, operator intervention, system and internal errors.
func refusesEverybody(code string) bool {
	return slices.ContainsFunc([]string{"08", "53", "57", "58", "XX"}, func(class string) bool { return strings.HasPrefix(code, class) })
}

// logOut sees a login that needed no password to its end, and leaves in good order, as the server
// would log anything else. It returns ReadyForQuery or ErrorResponse.
func logOut(server serverPeer) (message, error) {
	for {
		m, err := server.readMessage()
		if err != nil || m.kind() == pgmsg.ErrorResponse {
			return m, err
		}
		if m.kind() == pgmsg.ReadyForQuery {
			return m, server.write(encodeMessage(&pgproto3.Terminate{}).raw)
		}
	}
}

// connectOnly goes as far as TLS. The server logs nothing for a connection that ends there.
func (p *prober) connectOnly(ctx context.Context) (err error) {
	var server serverPeer
	for server, err = range p.upstream.connections(ctx) {
		if err == nil {
			server.close()
			return nil
		}
	}
	return unreachable(err)
}
