package sqlparse

import (
	"slices"
	"strings"

	"github.com/xaxa-sql/xaxa/internal/pg/sqlscan"
)

// subjectForm is one of the things that can follow FOR, as a hint spells it.
type subjectForm string

const (
	forAll   subjectForm = "ALL"
	forRole  subjectForm = "ROLE name"
	forTable subjectForm = "TABLE name"
)

// subject reads what follows FOR, in one of some forms. A name is never empty, for that would mean ALL.
func (p *commandParser) subject(c *Command, forms ...subjectForm) error {
	spellings := make([]string, len(forms))
	for i, form := range forms {
		spellings[i] = "FOR " + string(form)
	}
	hint := "Write " + strings.Join(spellings, ", or ") + "."
	switch {
	case slices.Contains(forms, forAll) && p.Accept("all"):
		return nil
	case slices.Contains(forms, forRole) && p.Accept("role"):
		return p.role(c, hint)
	case slices.Contains(forms, forTable) && p.Accept("table"):
		first := p.Peek()
		schema, name, ok := p.QualifiedName()
		if !ok || name == "" {
			return p.unexpected(first, hint)
		}
		c.Table = Table{Schema: schema, Name: name}
		return nil
	}
	return p.unexpected(p.Peek(), hint)
}

// role reads a role's name: an identifier or, as SET ROLE allows, a string.
func (p *commandParser) role(c *Command, hint string) error {
	token := p.Next()
	if slices.ContainsFunc([]string{"current_user", "current_role", "session_user"}, token.Is) {
		return p.unexpected(token, "Name the role, or leave FOR out to mean your own.")
	}
	if token.Kind == sqlscan.Word || token.Kind == sqlscan.Quoted {
		c.Role, _ = token.Name()
	} else {
		c.Role, _ = p.Unquote(token)
	}
	if c.Role == "" {
		return p.unexpected(token, hint)
	}
	return nil
}
