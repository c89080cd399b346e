package proxy

import (
	"encoding/binary"
	"errors"

	"github.com/jackc/pgx/v5/pgproto3"

	"github.com/xaxa-sql/xaxa/internal/pg/pgmsg"
)

// maxWelcome bounds what a server may say between a login's challenges and its ReadyForQuery.
const maxWelcome = 1 << 20

// roleQuestion is for servers that do not report their role: those before PostgreSQL 14, and some poolers.
const roleQuestion = "/* xaxa */ SELECT pg_catalog.pg_is_in_recovery(), pg_catalog.current_setting('transaction_read_only')"

// welcome is what a server says once it has no more challenges.
type welcome struct {
	held     []byte
	last     message
	reported map[string]string
}

// read goes as far as ReadyForQuery, or returns errTurnedAway after an ErrorResponse. Further
// challenges go to the given function, and the rest is held.
func (w *welcome) read(server *peer, challenge func([]byte) error) error {
	w.reported = map[string]string{}
	for len(w.held) < maxWelcome {
		m, err := server.readMessage()
		if err != nil {
			return err
		}
		if isChallenge(m) {
			if err := challenge(m.raw); err != nil {
				return err
			}
			continue
		}
		w.held, w.last = append(w.held, m.raw...), m
		switch m.kind() {
		case pgmsg.ParameterStatus:
			name, rest, _ := cstring(m.body())
			value, _, _ := cstring(rest)
			w.reported[string(name)] = string(value)
		case pgmsg.ErrorResponse:
			return errTurnedAway
		case pgmsg.ReadyForQuery:
			return nil
		}
	}
	return errors.New("the server's welcome has no end")
}

func (w *welcome) parameter(name string) string { return w.reported[name] }

func isChallenge(m message) bool {
	if m.kind() != pgmsg.Authentication || len(m.body()) < 4 {
		return false
	}
	method := binary.BigEndian.Uint32(m.body())
	return method != pgproto3.AuthTypeOk && method != pgproto3.AuthTypeSASLFinal
}

// reportedRole is false if the server did not report its role.
func reportedRole(reported func(name string) string) (role, bool) {
	standby, readOnly := reported("in_hot_standby"), reported("default_transaction_read_only")
	return role{standby: standby == "on", readOnly: readOnly == "on"}, standby != "" && readOnly != ""
}

// identify returns the role that the server reported, or else asks for it, as libpq does.
func (w *welcome) identify(server *peer) (role, error) {
	if found, ok := reportedRole(w.parameter); ok {
		return found, nil
	}
	if err := server.write(encodeMessage(&pgproto3.Query{String: roleQuestion}).raw); err != nil {
		return role{}, err
	}
	var row pgproto3.DataRow
	for {
		switch m, err := server.readMessage(); {
		case err != nil:
			return role{}, err
		case m.kind() == pgmsg.DataRow:
			_ = row.Decode(m.body()) // roleOf checks what there is.
		case m.kind() == pgmsg.ReadyForQuery:
			return roleOf(row.Values)
		}
	}
}

// roleOf reads the answer to roleQuestion.
func roleOf(row [][]byte) (role, error) {
	if len(row) != 2 {
		return role{}, errors.New("it does not say whether it is a standby")
	}
	return role{standby: string(row[0]) == "t", readOnly: string(row[1]) == "on"}, nil
}
