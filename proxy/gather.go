package proxy

import (
	"sync/atomic"

	"github.com/xaxa-sql/xaxa/internal/pg/pgmsg"
	"github.com/xaxa-sql/xaxa/internal/pg/sqlscan"
)

// The limits on RowSets that are still filling.
const (
	maxOpenSets        = 16 // of a connection
	maxConnectionBytes = 16 << 20
	// maxServerBytes is for all connections. Its second half is kept for those that hold less than
	// modestBytes, so that a few forgotten cursors cannot keep a dashboard's results out.
	maxServerBytes = 64 << 20
	modestBytes    = 1 << 20
)

// gathering holds a connection's RowSets until they are handed to its Gatherer.
type gathering struct {
	gatherer Gatherer // nil if the session is none, or the connection has ended
	// open are the sets of suspended portals and of cursors. The two share their names on the server.
	open        map[string]*RowSet
	filling     *RowSet // gets the rows of the running statement
	midRow      bool    // and the rest of the DataRow that is passing
	bytes       int
	serverBytes *atomic.Int64
}

// addRow copies a DataRow, or as much as has come of it, unless that would pass a limit.
func (g *gathering) addRow(m message) {
	set, size := g.filling, messageSize(m.raw)
	if set.cut = set.cut || set.copied == maxSetRows || size > headerSize+maxRow || !g.makeRoom(set, size); !set.cut {
		set.write(m.raw)
		set.copied++
		g.midRow = m.cut
	}
}

// addTail copies the next piece of a DataRow whose head addRow took.
func (g *gathering) addTail(part []byte, last bool) {
	g.filling.write(part)
	g.midRow = !last
}

func (g *gathering) makeRoom(set *RowSet, rowSize int) bool {
	growth := set.growth(rowSize)
	if growth == 0 {
		return true
	}
	if set.size+growth > maxSetBytes || g.bytes+growth > maxConnectionBytes {
		return false
	}
	limit := int64(maxServerBytes)
	if g.bytes >= modestBytes {
		limit /= 2
	}
	if g.serverBytes.Add(int64(growth)) > limit {
		g.serverBytes.Add(int64(-growth))
		return false
	}
	set.buffers = append(set.buffers, make([]byte, 0, growth))
	set.size, g.bytes = set.size+growth, g.bytes+growth
	return true
}

// keepOpen lets a set wait for more rows, if there is room for it.
func (g *gathering) keepOpen(set *RowSet) {
	if g.open[set.name] != set && len(g.open) >= maxOpenSets {
		set.cut = true
		g.finish(set)
		return
	}
	if g.open == nil {
		g.open = map[string]*RowSet{}
	}
	g.open[set.name] = set
}

// finish hands a set over.
func (g *gathering) finish(set *RowSet) {
	if g.open[set.name] == set {
		delete(g.open, set.name)
	}
	if g.filling == set {
		g.filling, g.midRow = nil, false
	}
	g.bytes -= set.size
	g.serverBytes.Add(int64(-set.size))
	if set.failed {
		*set = RowSet{failed: true}
	}
	g.gatherer.Gathered(set)
}

// finishNamed hands over the set of a portal or cursor, if it has one.
func (g *gathering) finishNamed(name []byte) {
	if set := g.open[string(name)]; set != nil {
		g.finish(set)
	}
}

func (g *gathering) finishAll() {
	for _, set := range g.open {
		g.finish(set)
	}
}

// commit follows the end of a transaction, which only cursors WITH HOLD outlast.
func (g *gathering) commit() {
	for _, set := range g.open {
		set.lasting = set.held
	}
	g.rollBack()
}

// rollBack follows an error or a rollback. One to a savepoint may spare more than this does.
func (g *gathering) rollBack() {
	for _, set := range g.open {
		if !set.lasting {
			g.finish(set)
		}
	}
}

// stop hands over all that there is, for good. How the running statement ends will not be known.
func (g *gathering) stop() {
	if g.filling != nil {
		g.filling.failed = true
		g.finish(g.filling)
	}
	g.finishAll()
	g.gatherer = nil
}

// chooseSet decides which set, if any, gets the rows of the statement that has begun to run.
// The statement is what ran, and fresh is false for a portal whose rows may not begin at the first.
func (r *relay) chooseSet(head *request, st sqlscan.Statement, fresh bool) {
	g := &r.prepared.sets
	var name []byte
	if head.kind == pgmsg.Execute {
		name = head.data
		if set := g.open[string(name)]; set != nil && !set.declared {
			g.filling = set
			return
		}
		g.finishNamed(name) // The Execute takes rows from a cursor.
	}
	switch {
	case g.gatherer == nil:
	case st.Verb == sqlscan.Cursor && len(g.open) > 0:
		r.useCursor(st.Cursor(r.dialect), fresh)
	case st.Verb == sqlscan.Select && mayTeachRows(st) && fresh:
		g.filling = &RowSet{name: string(name)}
	}
}

func mayTeachRows(st sqlscan.Statement) bool { return st.Grouped && st.Traits == sqlscan.Aggregates }

// useCursor follows a FETCH, MOVE or CLOSE. All but a FETCH of the next rows end the cursor's set.
func (r *relay) useCursor(use sqlscan.CursorUse, fresh bool) {
	g := &r.prepared.sets
	switch set := g.open[use.Name]; {
	case use.Name == "":
		g.finishAll()
	case set == nil:
	case set.declared && use.Forward > 0 && fresh:
		g.filling, r.answer.asked = set, use.Forward
	default:
		g.finish(set)
	}
}

// setOf returns the set that a statement which has just ended has filled, or has declared.
func (r *relay) setOf(source *statement, result *Result) *RowSet {
	g := &r.prepared.sets
	if g.gatherer == nil || source == nil || source.Verb != sqlscan.Declare || result.Code != "" {
		return g.filling
	}
	use := source.Cursor(r.dialect)
	if use.Name == "" {
		return nil
	}
	g.finishNamed([]byte(use.Name))
	if !mayTeachRows(source.Statement) || result.Unsure {
		return nil
	}
	return &RowSet{name: use.Name, declared: true, held: use.Held}
}

// endRun hands over the set of a Result, or keeps it open for more.
func (r *relay) endRun(result *Result) {
	g, set := &r.prepared.sets, result.Set
	suspended := len(result.Tag) == 0
	g.filling = nil
	switch {
	case result.Code != "":
		set.failed = true
		g.finish(set)
	case !set.accept(result.Row), set.declared && suspended:
		g.finish(set) // The cursor has moved past rows that the set lacks.
	case suspended, set.declared && r.answer.rows == r.answer.asked:
		g.keepOpen(set)
	default:
		set.whole = !set.cut
		g.finish(set)
	}
}
