package sqlscan

// Verb is what a statement does, going by its first words.
type Verb uint8

// The verbs that xaxa tells apart.
const (
	Other      Verb = iota
	Local           // EXPLAIN AGGREGATE, SURVEY AGGREGATE, SHOW AGGREGATE ..., RESET AGGREGATE ...
	Select          // also WITH, VALUES, TABLE and a parenthesis
	Modify          // INSERT, UPDATE, DELETE, MERGE
	Copy            // COPY
	Explain         // PostgreSQL's own EXPLAIN
	Begin           // also START TRANSACTION
	Finish          // COMMIT, END, ROLLBACK, ABORT, PREPARE TRANSACTION
	Savepoint       // SAVEPOINT, RELEASE, ROLLBACK TO
	Set             // SET, RESET
	Discard         // DISCARD
	Prepare         // PREPARE
	Execute         // EXECUTE
	Deallocate      // DEALLOCATE
	Declare         // DECLARE
	Cursor          // FETCH, MOVE, CLOSE
	Define          // CREATE, ALTER
	Destroy         // DROP, TRUNCATE
	Procedure       // DO, CALL
	Administer      // GRANT, REVOKE, REFRESH, REASSIGN, IMPORT
)

// Traits are things that a statement's text mentions.
type Traits uint8

// The traits that xaxa looks for.
const (
	Aggregates Traits = 1 << iota // calls a built-in aggregate, and has a condition or GROUP BY
	Inline                        // calls xaxa_explain where a table may stand
	Sets                          // calls set_config or a watched function, or updates pg_settings
	Writes                        // changes data, though its command tag may not say so
	Chains                        // COMMIT or ROLLBACK AND CHAIN, which leaves a transaction open
	Executes                      // EXPLAIN EXECUTE, or CREATE TABLE AS EXECUTE
)

// Statement is one statement of a message, from its first token up to its semicolon.
type Statement struct {
	Start  int
	Text   []byte
	Verb   Verb
	Traits Traits
	// Grouped is set if it has the trait Aggregates and a GROUP BY, so that many rows of it may teach.
	Grouped bool
}

// Has reports whether the statement has any of the traits.
func (st Statement) Has(traits Traits) bool { return st.Traits&traits != 0 }

// Notable reports whether the statement can matter to xaxa in a way that its command tag does not show.
func (st Statement) Notable() bool {
	switch st.Verb {
	case Other, Select, Modify, Copy, Explain, Begin, Finish:
		return st.Traits != 0
	default:
		return true
	}
}

// Statement consumes the next statement that is not empty. Calls of functions that match one of
// the watched patterns give it the trait Sets.
func (s *Scanner) Statement(watched Patterns) (st Statement, ok bool) {
	token := s.Next()
	for token.Is(";") {
		token = s.Next()
	}
	if token.Kind == End {
		return Statement{}, false
	}
	st = Statement{Start: token.Start, Verb: s.verb(token)}

	var (
		before, previous span
		parens, blocks   int // a semicolon ends nothing inside CREATE RULE (...) or BEGIN ATOMIC ... END
		seen             sightings
	)
	for now := (span{token.Kind, token.Start, token.End()}); now.kind != End; before, previous, now = previous, now, s.advance() {
		if now.kind == Word || now.kind == Quoted {
			if mayTell(s.src[now.start:now.end]) {
				seen.word(st.Verb, s.token(previous), s.token(now), parens)
			}
			if st.Verb == Define && parens == 0 {
				blocks += blockDepth(s.token(previous), s.token(now), blocks)
			}
		}
		if now.kind != Symbol {
			continue
		}
		if c := s.src[now.start]; c == '(' {
			parens++
			seen.call(s.token(before), s.token(previous), watched)
		} else if c == ')' {
			parens--
		} else if c == ';' && parens <= 0 && blocks == 0 {
			break
		}
	}
	st.Text = s.src[st.Start:previous.end]
	if seen.setter {
		calls := Calls{Scanner: New(st.Text, s.dialect)}
		if _, ok := calls.Next(watched.Changes); ok {
			seen.found |= Sets
		}
	}
	st.Traits = seen.traits(st.Verb)
	st.Grouped = seen.grouped && st.Has(Aggregates)
	return st, true
}

func blockDepth(previous, token Token, depth int) int {
	switch {
	case token.Is("atomic") && previous.Is("begin"), depth > 0 && token.Is("case"):
		return 1
	case depth > 0 && token.Is("end"):
		return -1
	}
	return 0
}

// verb classifies a statement by its first token, looking ahead where it must.
func (s Scanner) verb(first Token) Verb {
	if first.Is("(") {
		return Select
	}
	if first.Kind != Word {
		return Other
	}
	var buf [maxName]byte
	switch string(first.fold(&buf)) {
	case "select", "with", "values", "table":
		return Select
	case "insert", "update", "delete", "merge":
		return Modify
	case "copy":
		return Copy
	case "explain":
		return pick(s.Accept("aggregate"), Local, Explain)
	case "survey":
		return pick(s.Accept("aggregate"), Local, Other)
	case "show":
		return pick(s.Accept("aggregate") && s.Next().Kind == Word, Local, Other)
	case "reset":
		return pick(s.Accept("aggregate") && s.Next().Kind == Word, Local, Set)
	case "begin", "start":
		return Begin
	case "commit", "end", "abort":
		return Finish
	case "rollback":
		_ = s.Accept("work") || s.Accept("transaction")
		return pick(s.Accept("to"), Savepoint, Finish)
	case "savepoint", "release":
		return Savepoint
	case "set":
		return Set
	case "discard":
		return Discard
	case "prepare":
		return pick(s.Accept("transaction") && s.Next().Kind == String, Finish, Prepare)
	case "execute":
		return Execute
	case "deallocate":
		return Deallocate
	case "declare":
		return Declare
	case "fetch", "move", "close":
		return Cursor
	case "create", "alter":
		return Define
	case "drop", "truncate":
		return Destroy
	case "do", "call":
		return Procedure
	case "grant", "revoke", "refresh", "reassign", "import":
		return Administer
	}
	return Other
}

func pick(condition bool, yes, no Verb) Verb {
	if condition {
		return yes
	}
	return no
}

// PreparedName returns the prepared statement that a PREPARE, EXECUTE or DEALLOCATE names, or that
// a statement with the trait Executes does. It is false for DEALLOCATE ALL and for all else.
func (st Statement) PreparedName(dialect Dialect) (string, bool) {
	if st.Verb != Prepare && st.Verb != Execute && st.Verb != Deallocate && !st.Has(Executes) {
		return "", false
	}
	s := New(st.Text, dialect)
	for first := s.Next(); st.Has(Executes) && !first.Is("execute") && first.Kind != End; {
		first = s.Next()
	}
	token := s.Next()
	if st.Verb == Deallocate && token.Is("prepare") && s.Peek().Kind != End {
		token = s.Next()
	}
	if token.Is("all") {
		return "", false
	}
	return token.Name()
}
