package ddl

import (
	"regexp"
	"slices"

	"github.com/xaxa-sql/xaxa/internal/pg/sqlscan"
)

// maxBlockStatements bounds the definitions in a DO block that are read one by one.
const maxBlockStatements = 100

// Parse reads a statement that has succeeded. It returns nil if that cannot bear on any model.
func Parse(s sqlscan.Scanner, session Session) *Change {
	c := &Change{session: session}
	c.read(s)
	return c.orNil()
}

// Anything is the Change of a statement that is not read.
func Anything() *Change { return &Change{reach: anything} }

// NewRelation is the Change of SELECT INTO, whose table s names next.
func NewRelation(s sqlscan.Scanner, session Session) *Change {
	c := &Change{session: session}
	c.relation(&s, creates)
	return c.orNil()
}

var definingWord = regexp.MustCompile(`(?i)\b(create|alter|drop|truncate|refresh|grant|revoke|reassign|import)\b`)

// ParseBlock reads a DO block, given its text and a scanner over its code, if that is readable.
func ParseBlock(text []byte, code sqlscan.Scanner, readable bool, session Session, dialect sqlscan.Dialect) *Change {
	c := &Change{session: session}
	if !definingWord.Match(text) {
		return nil
	}
	if !readable || wordsOf(code)["execute"] {
		c.reach = anything
	}
	for count := 0; code.Peek().Kind != sqlscan.End && count <= maxBlockStatements; {
		if token := code.Peek(); token.Kind != sqlscan.Word || !definingWord.Match(token.Text) {
			code.Next()
			continue
		}
		st, _ := code.Statement(nil)
		c.read(sqlscan.New(st.Text, dialect))
		if count++; count > maxBlockStatements {
			c.reach = anything
		}
	}
	// Any of its statements may have been passed over, so none of them shows anything by itself.
	for i := range c.relations {
		c.relations[i].effect |= optional
	}
	c.roles = slices.Concat(c.roles, c.newRoles, c.oldRoles)
	c.newRoles, c.oldRoles = nil, nil
	return c.orNil()
}

func (c *Change) orNil() *Change {
	if !c.needsSnapshot() && len(c.databases) == 0 {
		return nil
	}
	return c
}

func (c *Change) read(s sqlscan.Scanner) {
	all := wordsOf(s)
	switch verb := s.Next(); {
	case verb.Is("create"):
		c.create(s)
	case verb.Is("alter"):
		c.alter(s, all)
	case verb.Is("drop"):
		c.drop(s, all)
	case verb.Is("truncate"):
		s.AcceptWord("table")
		c.truncates = true
		c.relationList(s, rewrites, all)
	case verb.Is("refresh"):
		s.AcceptRelationKind()
		s.AcceptWord("concurrently")
		c.relation(&s, replaces)
	case verb.Is("grant") || verb.Is("revoke"):
		c.grant(s, all)
	case verb.Is("reassign"):
		c.extend(sweeps)
	case verb.Is("import"):
		c.extend(anything)
	}
}

func (c *Change) extend(r reach) { c.reach = max(c.reach, r) }

func (c *Change) create(s sqlscan.Scanner) {
	replacing := s.Accept("or", "replace")
	switch temporary := s.AcceptTemporary(); {
	case temporary:
	case s.AcceptRelationKind():
		e := acceptCondition(&s)
		c.relation(&s, creates|e)
	case s.Accept("policy"):
		c.policy(s)
	case s.Accept("schema"):
		acceptCondition(&s)
		s.Accept("authorization")
		c.schemas = append(c.schemas, c.name(&s))
	case s.Accept("function") && replacing:
		c.functions = append(c.functions, c.name(&s))
	case s.Accept("database"):
		c.databases = append(c.databases, c.name(&s))
	case acceptRoleKind(&s):
		c.newRoles = append(c.newRoles, c.name(&s))
		if wordsOf(s).any("role user admin") { // It has members from the start.
			c.roles = append(c.roles, c.rolesIn(s)...)
		}
	}
}

func (c *Change) alter(s sqlscan.Scanner, all words) {
	switch {
	case s.AcceptRelationKind() || all["rename"] && s.Accept("index"): // ALTER INDEX renames tables too.
		c.alterRelation(s, all)
	case s.Accept("policy"):
		c.policy(s)
	case s.Accept("schema"):
		old, renamed := c.renaming(s)
		if renamed == "" {
			c.granted = append(c.granted, old)
		} else {
			c.schemas = append(c.schemas, old, renamed)
		}
	case s.AcceptWord("function", "routine"):
		c.functions = append(c.functions, c.name(&s))
	case s.Accept("database"):
		if old, renamed := c.renaming(s); renamed != "" {
			c.databases = append(c.databases, old, renamed)
		}
	case s.Accept("extension"):
		c.extend(sweeps)
	case acceptRoleKind(&s):
		if old, renamed := c.renaming(s); renamed != "" {
			c.oldRoles, c.newRoles = append(c.oldRoles, old), append(c.newRoles, renamed)
		} else if all.any("superuser nosuperuser bypassrls nobypassrls inherit noinherit add drop") {
			c.roles = append(c.roles, c.rolesIn(s)...)
		}
	}
}

func (c *Change) alterRelation(s sqlscan.Scanner, all words) {
	e := acceptCondition(&s)
	if all.any("rename drop type") {
		e |= reshapes
	}
	if all["using"] {
		e |= rewrites
	}
	count := len(c.relations)
	c.relation(&s, e)
	if len(c.relations) == count {
		return
	}
	t := &c.relations[count]
	switch {
	case s.AcceptWord("attach", "detach"):
		t.effect |= replaces
	case s.Accept("rename", "to"):
		t.effect |= removes
		c.relations = append(c.relations, target{Name{t.Schema, c.name(&s)}, creates | e&optional})
	case s.Accept("set", "schema"):
		t.effect |= removes
		c.relations = append(c.relations, target{Name{c.name(&s), t.Name.Name}, creates | e&optional})
	}
}

func (c *Change) drop(s sqlscan.Scanner, all words) {
	switch {
	case s.AcceptRelationKind():
		e := acceptCondition(&s)
		c.relationList(s, removes|e, all)
	case s.Accept("policy"):
		c.policy(s)
	case s.Accept("schema"):
		c.schemas = append(c.schemas, c.nameList(s)...)
		if all["cascade"] {
			c.extend(cascades)
		}
	case s.Accept("database"):
		c.databases = append(c.databases, c.nameList(s)...)
	case acceptRoleKind(&s):
		c.oldRoles = append(c.oldRoles, c.nameList(s)...)
	case s.AcceptWord("index", "trigger"):
	case s.AcceptWord("owned", "extension") || all["cascade"]:
		c.extend(sweeps)
	}
}

// grant follows the privileges that decide which rows a query reads: those on schemas, which steer
// the search for a name, and memberships, which choose among policies.
func (c *Change) grant(s sqlscan.Scanner, all words) {
	if !all["on"] {
		c.roles = append(c.roles, c.rolesIn(s)...)
	} else if skipPast(&s, "on") && s.AcceptWord("schema") {
		c.granted = append(c.granted, c.nameList(s)...)
	}
}

func (c *Change) policy(s sqlscan.Scanner) {
	if skipPast(&s, "on") {
		c.relation(&s, 0)
	}
}

// relation consumes the name of a table or view.
func (c *Change) relation(s *sqlscan.Scanner, e effect) {
	s.Accept("only")
	s.Accept("(")
	schema, name, ok := s.QualifiedName()
	_ = s.Accept(")") || s.Accept("*")
	switch {
	case !ok:
		c.extend(anything)
	case e&creates != 0 && schema == "" || !c.session.IsTemporary(schema, name):
		c.relations = append(c.relations, target{Name{schema, name}, e})
	}
}

func (c *Change) relationList(s sqlscan.Scanner, e effect, all words) {
	for more := true; more; more = s.Accept(",") {
		c.relation(&s, e)
	}
	if all["cascade"] {
		c.extend(cascades)
	}
}

// name consumes a name, and returns it without its schema.
func (c *Change) name(s *sqlscan.Scanner) string {
	_, name, ok := s.QualifiedName()
	if !ok {
		c.extend(anything)
	}
	return name
}

func (c *Change) nameList(s sqlscan.Scanner) (names []string) {
	acceptCondition(&s)
	for more := true; more; more = s.Accept(",") {
		names = append(names, c.name(&s))
	}
	return names
}

// renaming reads a name, and the one after RENAME TO if that follows.
func (c *Change) renaming(s sqlscan.Scanner) (old, renamed string) {
	old = c.name(&s)
	if s.Accept("rename", "to") {
		renamed = c.name(&s)
	}
	return old, renamed
}

func acceptCondition(s *sqlscan.Scanner) effect {
	if s.Accept("if", "exists") || s.Accept("if", "not", "exists") {
		return optional
	}
	return 0
}

func acceptRoleKind(s *sqlscan.Scanner) bool {
	return !s.Accept("user", "mapping") && s.AcceptWord("role", "user", "group")
}

func skipPast(s *sqlscan.Scanner, word string) bool {
	for token := s.Next(); token.Kind != sqlscan.End; token = s.Next() {
		if token.Is(word) {
			return true
		}
	}
	return false
}

// rolesIn returns every name that may be a role's.
func (c *Change) rolesIn(s sqlscan.Scanner) (names []string) {
	for token := s.Next(); token.Kind != sqlscan.End; token = s.Next() {
		if token.Is("current_user") || token.Is("current_role") || token.Is("session_user") {
			names = append(names, c.session.Role)
		} else if name, ok := token.Name(); ok {
			names = append(names, name)
		}
	}
	return names
}
