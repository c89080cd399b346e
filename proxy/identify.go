package proxy

import (
	"context"
	"errors"
	"fmt"
	"net"

	"github.com/jackc/pgx/v5/pgconn"
)

// logIn logs the probe's user in with its password, and notes the server's role. It is false if that
// did not succeed, and a probe without the password must tell why.
func (p *prober) logIn(ctx context.Context) (identified bool) {
	var refused error
	for server, err := range p.upstream.connections(ctx) {
		if err != nil {
			continue
		}
		found, err := p.roleOn(ctx, server)
		server.close()
		if err == nil {
			p.upstream.noteRole(found)
			return true
		}
		if isUsersFault(err) {
			refused = err
		}
	}
	if refused != nil {
		p.rebuffs.Allow()
		p.passwordAdvice.Do(func() {
			p.upstream.logger.Warn("the probe's user cannot log in, so xaxa learns of a failover only from clients; check the login in --upstream",
				"upstream", p.upstream.address(), "cause", refused.Error())
		})
	}
	return false
}

func isUsersFault(err error) bool {
	refusal, ok := errors.AsType[*pgconn.PgError](err)
	return ok && !refusesEverybody(refusal.Code)
}

// roleOn logs in on a connection that is ready for its startup packet.
func (p *prober) roleOn(ctx context.Context, server serverPeer) (role, error) {
	// Whatever would change the login is given, so that PG* variables have no say.
	config, err := pgconn.ParseConfig("host=upstream port=5432 user=xaxa sslmode=disable sslrootcert='' sslnegotiation=postgres target_session_attrs=any channel_binding=prefer")
	if err != nil {
		return role{}, fmt.Errorf("prepare the probe's login: %w", err)
	}
	config.User, config.Database, config.Password = p.user, p.database, p.password
	config.RuntimeParams = map[string]string{applicationName: probeApplication}
	config.LookupFunc = func(_ context.Context, host string) ([]string, error) { return []string{host}, nil }
	config.DialFunc = func(context.Context, string, string) (net.Conn, error) { return server.conn, nil }
	conn, err := pgconn.ConnectConfig(ctx, config)
	if err != nil {
		return role{}, err
	}
	defer conn.Close(ctx)
	if found, ok := reportedRole(conn.ParameterStatus); ok {
		return found, nil
	}
	results, err := conn.Exec(ctx, roleQuestion).ReadAll()
	if err != nil {
		return role{}, err
	}
	if len(results) != 1 || len(results[0].Rows) != 1 {
		return roleOf(nil)
	}
	return roleOf(results[0].Rows[0])
}
