package proxy

import (
	"context"
	"errors"
	"fmt"
	"time"
)

// Ready returns nil if a new client would get as far as a server's check of its password, and
// else why not. It begins a login to find out. Callers share such probes, which are at most two a
// second, but none gets the outcome of a probe that began before its call. The error holds no
// address or name, so anybody may be shown it; what it wraps has the details.
func (s *Server) Ready(ctx context.Context) error {
	if err := s.checkRoom(); err != nil {
		return err
	}
	began := time.Now()
	outcomes := make(chan error, len(s.upstreams))
	for _, u := range s.upstreams {
		attempt := u.prober.schedule()
		go func() {
			<-attempt.done
			// Only a fresh role counts. An old one could keep away the very login that would correct it.
			if r := u.record(); attempt.err == nil && r.identified.After(began) && !s.cfg.Target.mayUse(r) {
				outcomes <- unready{summary: fmt.Sprintf("no upstream is %s", s.cfg.Target), cause: fmt.Errorf("%s is %v", u.address(), r.role)}
				return
			}
			outcomes <- attempt.err
		}()
	}
	var first error
	for range s.upstreams {
		select {
		case err := <-outcomes:
			if err == nil {
				return nil
			}
			if first == nil {
				first = err
			}
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	return first
}

// mayUse is false for a server that is down, or whose role rules it out for every user.
func (t Target) mayUse(r record) bool {
	return !r.down && (t.settles() || t.prospect(r) != unsuited)
}

// Host is what the latest login or probe found of one server.
type Host struct {
	Address string
	// Up is set if it takes logins, and Usable if it is also not known to be of a kind that Target rules out.
	Up, Usable bool
	// Role is "a primary", "a read-only primary" or "a standby", or "" if no login has shown it.
	Role string
	// Cause is why it is not up, if a probe has just found that.
	Cause error
}

// Hosts describes the servers, in the order of Config.Upstream. It first probes, as Ready does,
// those that were last tried longer ago than maxAge. A server that has never been tried is only
// connected to, unless Target depends on its role, so that starting a proxy leaves nothing in its log.
func (s *Server) Hosts(maxAge time.Duration) []Host {
	attempts := make([]*probe, len(s.upstreams))
	for i, u := range s.upstreams {
		switch contacted := u.record().contacted; {
		case contacted.IsZero() && s.cfg.Target == TargetAny:
			attempts[i] = u.prober.knock()
		case time.Since(contacted) > maxAge:
			attempts[i] = u.prober.schedule()
		}
	}
	hosts := make([]Host, len(s.upstreams))
	for i, u := range s.upstreams {
		host := &hosts[i]
		if attempt := attempts[i]; attempt != nil {
			<-attempt.done
			host.Cause = errors.Unwrap(attempt.err)
		}
		r := u.record()
		host.Address, host.Up, host.Usable = u.address(), !r.down, s.cfg.Target.mayUse(r)
		if !r.identified.IsZero() {
			host.Role = r.role.String()
		}
	}
	return hosts
}
