package sqlscan

import (
	"math"
	"strconv"
)

// AllRows is the Forward of FETCH ALL.
const AllRows = math.MaxInt

// CursorUse is what a DECLARE, FETCH, MOVE or CLOSE says of its cursor.
type CursorUse struct {
	// Name is empty for CLOSE ALL, and for a name that cannot be read. Any cursor may then be meant.
	Name string
	// Held is set for DECLARE ... WITH HOLD.
	Held bool
	// Forward is the most rows that a FETCH returns, if they are the next ones in order. Otherwise it is 0.
	Forward int
}

// Cursor reads a statement whose verb is Declare or Cursor.
func (st Statement) Cursor(dialect Dialect) (use CursorUse) {
	s := New(st.Text, dialect)
	verb := s.Next()
	if st.Verb == Declare {
		use.Name, _ = s.Next().Name()
		for ; !s.Peek().Is("for") && s.Peek().Kind != End; s.Next() {
			ahead := s
			use.Held = use.Held || ahead.Accept("with", "hold")
		}
		return use
	}
	name := verb
	for ahead := s; ahead.Peek().Kind != End; {
		name = ahead.Next()
	}
	if !name.Is("all") {
		use.Name, _ = name.Name()
	}
	if verb.Is("fetch") && name.Start > verb.Start {
		use.Forward = forwardCount(New(st.Text[verb.End():name.Start], dialect))
	}
	return use
}

// forwardCount reads what stands between FETCH and the cursor's name.
func forwardCount(s Scanner) int {
	count := 1
	_ = s.Accept("next") || s.Accept("forward")
	if s.Accept("all") {
		count = AllRows
	} else if s.Peek().Kind == Number {
		count, _ = strconv.Atoi(string(s.Next().Text)) // A spelling such as 1_000 gives 0.
	}
	_ = s.Accept("from") || s.Accept("in")
	if s.Next().Kind != End {
		return 0
	}
	return count
}
