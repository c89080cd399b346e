package proxy

import (
	"bytes"
	"hash/maphash"
	"slices"

	"github.com/jackc/pgx/v5/pgproto3"

	"github.com/xaxa-sql/xaxa/internal/pg/pgmsg"
	"github.com/xaxa-sql/xaxa/internal/pg/sqlscan"
)

// A binary value cannot be read without its type, and a client that knows the types need not ask for
// them. The relay then asks, with a Describe that follows the Bind. That cannot fail where the Bind
// succeeded, unless the statement is cancelled.

const (
	// lookBack is how many requests in flight are searched for a Bind's Parse. If that is further back,
	// the types are asked for once it has been answered.
	lookBack = 64
	// maxInferences bounds the texts of which a connection remembers the types that the server chose.
	maxInferences = 256
)

// planDescribe notes the Describe that the Bind of a notable statement calls for, if any.
func (r *relay) planDescribe(body []byte) {
	portalName, rest, _ := cstring(body)
	name, _, _ := cstring(rest)
	st := r.undescribed(name)
	if st == nil {
		return
	}
	// Only a SELECT keeps its columns from one Bind to the next: a FETCH has those of its cursor.
	isSelect := st.Verb == sqlscan.Select
	if isSelect && st.described {
		return
	}
	var bind pgproto3.Bind
	if bind.Decode(body) != nil {
		return
	}
	switch {
	case isSelect && slices.ContainsFunc(boundValues(&bind, st.paramTypes), Value.lacksType):
		r.planned = &pgproto3.Describe{ObjectType: pgmsg.Statement, Name: string(name)}
	case (!isSelect || st.columns == nil) && slices.Contains(bind.ResultFormatCodes, pgproto3.BinaryFormat):
		r.planned = &pgproto3.Describe{ObjectType: pgmsg.Portal, Name: string(portalName)}
	}
}

func (v Value) lacksType() bool { return v.Binary && v.OID == 0 }

// undescribed returns the notable statement that a name will stand for once the requests in flight
// are answered, unless this batch describes it. A Describe of an earlier batch may yet be skipped.
func (r *relay) undescribed(name []byte) *statement {
	thisBatch := true
	for i := r.queue.size - 1; i >= max(0, r.queue.size-lookBack); i-- {
		switch q := r.queue.at(i); {
		case q.kind == pgmsg.Parse && bytes.Equal(q.name(), name):
			return r.newStatement(q)
		case q.kind == pgmsg.Sync:
			thisBatch = false
		case thisBatch && q.kind == pgmsg.Describe && len(q.data) > 0 && q.data[0] == pgmsg.Statement && bytes.Equal(q.data[1:], name):
			return nil
		}
	}
	return r.prepared.statement(name)
}

// sendPlanned sends the planned Describe, unless next, the request that is about to follow, does as much.
func (r *relay) sendPlanned(next request) {
	if r.planned == nil {
		return
	}
	m := encodeMessage(r.planned)
	r.planned = nil
	subject, _, _ := cstring(m.body())
	if next.kind != pgmsg.Describe || !bytes.Equal(next.data, subject) {
		r.forward(m, request{kind: pgmsg.Describe, audience: forTypes, data: subject})
	}
}

// describeParams applies a ParameterDescription.
func (r *relay) describeParams(head *request, body []byte) {
	st := r.prepared.target(head.data)
	if st == nil && head.audience != forProxy {
		return
	}
	var description pgproto3.ParameterDescription
	if description.Decode(body) != nil {
		return
	}
	if head.audience == forProxy {
		r.local.paramTypes = description.ParameterOIDs
		return
	}
	if !slices.ContainsFunc(st.paramTypes, func(oid uint32) bool { return oid != 0 }) {
		st.inferred = true
		r.prepared.noteInference(st.Text, description.ParameterOIDs)
	}
	st.paramTypes, st.described = description.ParameterOIDs, true
}

// describeColumns applies a RowDescription that answers a Describe.
func (r *relay) describeColumns(head *request, body []byte) {
	if head.audience == forProxy {
		r.local.columns = decodeColumns(body)
	} else if st := r.prepared.target(head.data); st != nil {
		st.columns = decodeColumns(body)
	}
}

// noteInference remembers the types that the server chose for a text's parameters. Some drivers
// describe a text once, and from then on declare those types in each Parse of it.
func (g *registry) noteInference(sql []byte, types []uint32) {
	if g.inferences == nil || len(g.inferences) >= maxInferences {
		g.inferences = map[uint64][]uint32{}
	}
	g.inferences[maphash.Bytes(nameSeed, sql)] = types
}

// wasInferred reports whether declared types are those that the server chose for the same text.
func (g *registry) wasInferred(sql []byte, declared []uint32) bool {
	return len(declared) > 0 && slices.Equal(g.inferences[maphash.Bytes(nameSeed, sql)], declared)
}

// typedParams returns a portal's parameters, with any types that were described after its Bind.
func (p *portal) typedParams() []Value {
	types := p.statement.paramTypes
	if len(types) != len(p.params) || slices.EqualFunc(p.params, types, func(v Value, oid uint32) bool { return v.OID == oid }) {
		return p.params
	}
	params := slices.Clone(p.params) // A Session may hold the old ones.
	for i := range params {
		params[i].OID = types[i]
	}
	return params
}
