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
	probeApplication = "xaxa readiness"

	probeTimeout = 2 * time.Second
	// probeSpacing bounds what the callers of Ready can cost the server, however many they are.
	probeSpacing = 500 * time.Millisecond
	// A server that turns the probe's user away logs each attempt. It gets this many such attempts,
	// and then one more for each rebuffSpacing.
	rebuffBurst, rebuffSpacing = 10, time.Minute
)

// prober finds out whether an upstream takes logins, as pg_isready does: it begins one, and gives
// no password. If it has one, it logs in to learn the server's role.
type prober struct {
	upstream                 *upstream
	user, database, password string
	packet                   []byte
	rebuffs                  *rate.Limiter
	advice, passwordAdvice   sync.Once

	mu   sync.Mutex
	next *probe    // the one that has yet to begin, if any caller waits for it
	last time.Time // when the latest probe began, or is due to
}

// probe is one attempt, shared by all who asked before it began.
type probe struct {
	done chan struct{}
	err  error // set before done is closed
}

func newProber(u *upstream, cfg *Config) *prober {
	p := &prober{
		upstream: u, user: cmp.Or(cfg.ProbeUser, defaultProbeName), database: cmp.Or(cfg.ProbeDatabase, defaultProbeName),
		rebuffs: rate.NewLimiter(rate.Every(rebuffSpacing), rebuffBurst),
	}
	if cfg.Target != TargetAny {
		p.password = cfg.ProbePassword
	}
	p.packet = encodeMessage(&pgproto3.StartupMessage{ProtocolVersion: pgproto3.ProtocolVersion30, Parameters: map[string]string{
		"user": p.user, "database": p.database, applicationName: probeApplication,
	}}).raw
	return p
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

	if p.rebuffs.Tokens() >= 1 {
		p.carryOut(attempt, p.beginLogin)
	} else {
		p.carryOut(attempt, p.connectOnly)
	}
}

// knock starts a probe that only connects, and does not count against the spacing.
func (p *prober) knock() *probe {
	attempt := &probe{done: make(chan struct{})}
	go p.carryOut(attempt, p.connectOnly)
	return attempt
}

func (p *prober) carryOut(attempt *probe, try func(context.Context) error) {
	defer close(attempt.done)
	ctx, cancel := context.WithTimeout(context.Background(), probeTimeout)
	defer cancel()
	attempt.err = try(ctx)
	// A server that is only full keeps its place in the order, and its role.
	if refused, ok := errors.AsType[unready](attempt.err); ok && refused.code == codeTooManyConnections {
		p.upstream.noteContact(true)
		return
	}
	p.upstream.noteContact(attempt.err == nil)
}

// unready is an error whose text leaves out its cause.
type unready struct {
	summary string
	cause   error
	code    string // the SQLSTATE, if the server refused
}

func (e unready) Error() string { return e.summary }
func (e unready) Unwrap() error { return e.cause }

func unreachable(cause error) error {
	return unready{summary: "the upstream is unreachable", cause: cause}
}

// beginLogin leaves when it is asked for a password, which the server does not log: psql does the
// same before it prompts for one.
func (p *prober) beginLogin(ctx context.Context) error {
	if p.password != "" && p.logIn(ctx) {
		return nil
	}
	server, g, err := p.upstream.greet(ctx, p.packet)
	if err != nil {
		return unreachable(err)
	}
	defer server.close()
	if g.verdict.kind() == pgmsg.Authentication && binary.BigEndian.Uint32(g.verdict.body()) == pgproto3.AuthTypeOk {
		if g.verdict, err = p.logOut(server); err != nil {
			return unreachable(err)
		}
	}
	if g.verdict.kind() != pgmsg.ErrorResponse {
		return nil
	}
	reason := noticeField(g.verdict.body(), pgmsg.FieldMessage)
	if refusesEverybody(g.refusal()) {
		return unready{fmt.Sprintf("the upstream takes no logins (SQLSTATE %s)", g.refusal()), errors.New(reason), g.refusal()}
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

// logOut sees a login that needed no password to its end, notes the role that the server reports, and
// leaves in good order, as the server would log anything else. It returns ReadyForQuery or ErrorResponse.
func (p *prober) logOut(server serverPeer) (message, error) {
	var w welcome
	err := w.read(server.peer, func([]byte) error { return errors.New("the server asks for a password after admitting the user") })
	if errors.Is(err, errTurnedAway) {
		return w.last, nil
	} else if err != nil {
		return message{}, err
	}
	if found, ok := reportedRole(w.parameter); ok {
		p.upstream.noteRole(found)
	}
	return w.last, server.write(encodeMessage(&pgproto3.Terminate{}).raw)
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
