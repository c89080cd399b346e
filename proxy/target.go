package proxy

import (
	"cmp"
	"slices"
	"sync"
	"time"
)

// Target is the kind of server that logins go to. Its values are those of libpq's target_session_attrs.
type Target string

// The Targets. The zero value stands for TargetAny.
const (
	TargetAny           Target = "any"
	TargetReadWrite     Target = "read-write"
	TargetReadOnly      Target = "read-only"
	TargetPrimary       Target = "primary"
	TargetStandby       Target = "standby"
	TargetPreferStandby Target = "prefer-standby"
)

// Valid reports whether t is one of the Targets.
func (t Target) Valid() bool {
	return slices.Contains([]Target{"", TargetAny, TargetReadWrite, TargetReadOnly, TargetPrimary, TargetStandby, TargetPreferStandby}, t)
}

// role is what a server tells a session that has logged in.
type role struct {
	standby bool
	// readOnly is default_transaction_read_only, which may be the doing of one user or database.
	readOnly bool
}

func (r role) String() string {
	switch {
	case r.standby:
		return "a standby"
	case r.readOnly:
		return "a read-only primary"
	}
	return "a primary"
}

// wants reports whether a server of that role is the target's first choice.
func (t Target) wants(r role) bool {
	switch t {
	case TargetReadWrite:
		return !r.standby && !r.readOnly
	case TargetReadOnly:
		return r.standby || r.readOnly
	case TargetPrimary:
		return !r.standby
	case TargetStandby, TargetPreferStandby:
		return r.standby
	}
	return true
}

// settles reports whether the target takes any server rather than none.
func (t Target) settles() bool { return t == TargetAny || t == TargetPreferStandby }

// outageMemory is how long a server that failed is passed over, unless it is heard from.
const outageMemory = 30 * time.Second

// record is what logins and probes last saw of a server.
type record struct {
	contacted  time.Time
	down       bool
	identified time.Time // when role was seen; zero if it is not known
	role       role
}

// history keeps a server's record for concurrent use.
type history struct {
	mu     sync.Mutex
	latest record
}

func (h *history) record() record {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.latest
}

// noteContact forgets the role of a server that is down, since it may come back with another.
func (h *history) noteContact(up bool) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if !up {
		h.latest = record{}
	}
	h.latest.contacted, h.latest.down = time.Now(), !up
}

func (h *history) noteRole(r role) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.latest.identified, h.latest.role = time.Now(), r
}

// A prospect says how likely a server is to suit a login. The best comes first.
type prospect int

const (
	suited prospect = iota
	unidentified
	// wasReadOnly is a primary that gave the last login a read-only session, and may not the next.
	wasReadOnly
	// wasDown comes before unsuited: to try a dead server costs time, and to try the wrong one may cost the login.
	wasDown
	unsuited
)

func (t Target) prospect(r record) prospect {
	switch {
	case r.down && time.Since(r.contacted) < outageMemory:
		return wasDown
	case t == TargetAny:
		return suited
	case r.identified.IsZero():
		return unidentified
	case t.wants(r.role):
		return suited
	case t == TargetReadWrite && !r.role.standby:
		return wasReadOnly
	}
	return unsuited
}

// candidate is a server that a login may try.
type candidate struct {
	*upstream
	prospect   prospect
	identified time.Time
	// anyRole admits the login whatever the server turns out to be.
	anyRole bool
}

// candidates returns the servers in the order in which a login tries them: by their prospects, and
// then as they were listed. Those known to be unsuited take turns, so that a promotion is found.
func (t Target) candidates(upstreams []*upstream) []candidate {
	all := make([]candidate, len(upstreams))
	for i, u := range upstreams {
		r := u.record()
		all[i] = candidate{upstream: u, prospect: t.prospect(r), identified: r.identified, anyRole: t == TargetAny}
	}
	slices.SortStableFunc(all, func(a, b candidate) int {
		if a.prospect == unsuited && b.prospect == unsuited {
			return a.identified.Compare(b.identified)
		}
		return cmp.Compare(a.prospect, b.prospect)
	})
	if t != TargetPreferStandby {
		return all
	}
	// As in libpq, a second pass takes any server. The first is for those that may be standbys.
	var first, up, down []candidate
	for _, c := range all {
		if c.prospect <= unidentified {
			first = append(first, c)
		}
		c.anyRole = true
		if c.prospect == wasDown {
			down = append(down, c)
		} else {
			up = append(up, c)
		}
	}
	return slices.Concat(first, up, down)
}
