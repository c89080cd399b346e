package proxy

import (
	"bytes"
	"hash/maphash"
	"time"

	"github.com/jackc/pgx/v5/pgproto3"

	"github.com/xaxa-sql/xaxa/internal/pg/pgmsg"
	"github.com/xaxa-sql/xaxa/internal/pg/sqlscan"
)

const (
	// maxPreparedBytes bounds the text of one connection's remembered statements, and the
	// parameters of its portals.
	maxPreparedBytes = 8 << 20
	// namesPerStatement is how many bare names are remembered for each statement that may be.
	namesPerStatement = 4
)

// statement is a notable prepared statement. Plain ones are not remembered.
type statement struct {
	sqlscan.Statement
	parsed     time.Time
	paramTypes []uint32
	described  bool    // they are final
	inferred   bool    // the server chose them all
	columns    []Value // their types, once a Describe has shown them

	local    Local        // set if the proxy answers it; the server then knows nothing of it
	declared []uint32     // the parameter types in the Parse of a local statement
	calls    []inlineCall // the calls of xaxa_explain that were rewritten in it
	refers   bool         // it is an EXECUTE, PREPARE or DEALLOCATE of a statement that needs a job
}

func (st *statement) isLocal() bool { return st != nil && st.local != nil }
func (st *statement) needsJob() bool {
	return st != nil && (st.local != nil || st.calls != nil || st.refers)
}

// portal is a notable statement with its parameters.
type portal struct {
	statement   *statement
	params      []Value
	size        int     // of the Bind that params alias
	formats     []int16 // of the result
	bound       time.Time
	completions uint64 // registry.completions at that time
	unsure      bool   // its parameters were not kept

	started bool               // a job has executed it
	rows    []pgproto3.DataRow // what a local portal has yet to return
}

func (p *portal) isLocal() bool { return p != nil && p.statement.isLocal() }

// registry mirrors the server's prepared statements and portals. It changes as replies come, so
// it is in the server's order, and what the server skipped or refused never enters it.
type registry struct {
	limit      int
	statements map[string]*statement
	portals    map[string]*portal
	// The names in use, of plain ones too, so that a local statement or portal cannot take one.
	statementNames, portalNames nameSet
	statementBytes, portalBytes int
	completions                 uint64              // counts the statements that have ended
	inferences                  map[uint64][]uint32 // see noteInference
	sets                        gathering
}

// isUnsure reports whether the rows of a portal's next run may not be the answer to its statement as of
// now, from the first on.
func (g *registry) isUnsure(p *portal) bool { return p.unsure || p.completions != g.completions }

// nameSet holds hashes of names. The unnamed is never in it.
type nameSet map[uint64]struct{}

var nameSeed = maphash.MakeSeed()

func (s nameSet) has(name []byte) bool {
	_, ok := s[maphash.Bytes(nameSeed, name)]
	return ok
}

func (s *nameSet) add(name []byte, limit int) {
	if len(name) == 0 || len(*s) >= namesPerStatement*limit {
		return
	}
	if *s == nil {
		*s = nameSet{}
	}
	(*s)[maphash.Bytes(nameSeed, name)] = struct{}{}
}

func (s nameSet) remove(name []byte) {
	if len(s) > 0 {
		delete(s, maphash.Bytes(nameSeed, name))
	}
}

func (g *registry) statement(name []byte) *statement { return g.statements[string(name)] }
func (g *registry) portal(name []byte) *portal       { return g.portals[string(name)] }

func (g *registry) inUse(name []byte) bool {
	return g.statementNames.has(name) || g.statement(name) != nil
}

// target returns the statement behind the subject of a Describe or Close: 'S' or 'P', and a name.
func (g *registry) target(subject []byte) *statement {
	if len(subject) > 0 && subject[0] == pgmsg.Statement {
		return g.statement(subject[1:])
	}
	if len(subject) > 0 && subject[0] == pgmsg.Portal && g.portal(subject[1:]) != nil {
		return g.portal(subject[1:]).statement
	}
	return nil
}

// addStatement notes a name, and keeps st unless it is nil. To make room it forgets statements that
// are only possible aggregates. It is false if there is none even so.
func (g *registry) addStatement(name []byte, st *statement) bool {
	g.closeStatement(name)
	if g.statements == nil {
		g.statements = map[string]*statement{}
	}
	if st != nil {
		full := func() bool { return len(g.statements) >= g.limit || g.statementBytes+len(st.Text) > maxPreparedBytes }
		for other, old := range g.statements {
			if !full() {
				break
			}
			if !changesSession(old.Statement) {
				g.forget(other, old)
			}
		}
		if full() && len(name) > 0 {
			return false
		}
		g.statements[string(name)] = st
		g.statementBytes += len(st.Text)
	}
	g.statementNames.add(name, g.limit)
	return true
}

func (g *registry) forget(name string, st *statement) {
	delete(g.statements, name)
	g.statementBytes -= len(st.Text)
}

func (g *registry) closeStatement(name []byte) {
	if st := g.statement(name); st != nil {
		g.forget(string(name), st)
	}
	g.statementNames.remove(name)
}

func (g *registry) closeNamedStatements() {
	for name, st := range g.statements {
		if name != "" {
			g.forget(name, st)
		}
	}
	clear(g.statementNames)
}

// addPortal replaces a portal by p, which may be nil. It is false if there is no room.
func (g *registry) addPortal(name []byte, p *portal) bool {
	g.closePortal(name)
	if p == nil {
		g.portalNames.add(name, g.limit)
		return true
	}
	if len(name) > 0 && (len(g.portals) >= g.limit || g.portalBytes+p.size > maxPreparedBytes) {
		return false
	}
	if g.portals == nil {
		g.portals = map[string]*portal{}
	}
	g.portals[string(name)] = p
	g.portalBytes += p.size
	return true
}

func (g *registry) closePortal(name []byte) {
	if p := g.portal(name); p != nil {
		delete(g.portals, string(name))
		g.portalBytes -= p.size
	}
	g.portalNames.remove(name)
	g.sets.finishNamed(name)
}

func (g *registry) closePortals() {
	if len(g.portals) > 0 {
		g.portals, g.portalBytes = nil, 0
	}
	clear(g.portalNames)
	g.sets.commit()
}

// closeUnnamed does what a Query does.
func (g *registry) closeUnnamed() {
	g.closeStatement(nil)
	g.closePortal(nil)
}

// close applies a Close message.
func (g *registry) close(subject []byte) {
	if len(subject) > 0 && subject[0] == pgmsg.Statement {
		g.closeStatement(subject[1:])
	} else if len(subject) > 0 {
		g.closePortal(subject[1:])
	}
}

// register applies a Parse, Bind or Close that the server has accepted.
func (r *relay) register(q *request) {
	switch q.kind {
	case pgmsg.Parse:
		r.remember(q.name(), r.newStatement(q))
	case pgmsg.Bind:
		if p := r.newPortal(q); !r.prepared.addPortal(q.name(), p) && changesSession(p.statement.Statement) {
			r.session.Lost("it has more portals open than --max-prepared allows xaxa to follow")
		}
	case pgmsg.Close:
		r.prepared.close(q.data)
	}
}

func (r *relay) remember(name []byte, st *statement) {
	if !r.prepared.addStatement(name, st) && changesSession(st.Statement) {
		r.session.Lost("it has more prepared statements than --max-prepared allows xaxa to follow")
	}
}

// newStatement returns what to remember of a Parse, if anything.
func (r *relay) newStatement(q *request) *statement {
	if !q.notable {
		return nil
	}
	var parse pgproto3.Parse
	if parse.Decode(q.data) != nil {
		return nil
	}
	scanner := sqlscan.New([]byte(parse.Query), q.dialect)
	st, _ := scanner.Statement(r.watched)
	return &statement{
		Statement: st, parsed: q.sent, paramTypes: parse.ParameterOIDs, inferred: r.prepared.wasInferred(st.Text, parse.ParameterOIDs),
		calls: q.edit.inlineCalls(), refers: r.namedBy(st).needsJob(),
	}
}

// newPortal returns what to remember of a Bind, if anything.
func (r *relay) newPortal(q *request) *portal {
	_, rest, _ := cstring(q.data)
	name, _, _ := cstring(rest)
	st := r.prepared.statement(name)
	if st == nil {
		return nil
	}
	p := &portal{statement: st, bound: q.sent, completions: r.prepared.completions, size: len(st.Text)}
	var bind pgproto3.Bind
	if p.unsure = q.cut || bind.Decode(bytes.Clone(q.data)) != nil; !p.unsure {
		p.params, p.formats = boundValues(&bind, st.paramTypes), bind.ResultFormatCodes
		p.size += len(q.data)
	}
	return p
}

func boundValues(bind *pgproto3.Bind, types []uint32) []Value {
	params := make([]Value, len(bind.Parameters))
	for i, data := range bind.Parameters {
		params[i] = Value{Binary: isBinary(bind.ParameterFormatCodes, i), Data: data}
		if i < len(types) {
			params[i].OID = types[i]
		}
	}
	return params
}
