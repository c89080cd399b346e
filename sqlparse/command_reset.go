package sqlparse

import "github.com/xaxa-sql/xaxa/internal/pg/sqlscan"

// This file reads RESET AGGREGATE MODEL { 'id' | ALL [ FOR { ROLE r | TABLE t } ] }.

func (p *commandParser) reset(c *Command) (err error) {
	switch {
	case !p.Accept("model") && !p.Accept("models"):
		err = p.unexpected(p.Peek(), commandHint)
	case p.Accept("all", "for"):
		c.Action, err = ResetModelsFor, p.subject(c, forRole, forTable)
	case p.Accept("all"):
		c.Action = ResetAllModels
	case p.Peek().Kind == sqlscan.Number:
		err = p.unexpected(p.Peek(), "Put the id from SHOW AGGREGATE MODELS in single quotes.")
	default:
		c.Action = ResetModel
		c.id, err = held(p.operand("Give an id from SHOW AGGREGATE MODELS in single quotes, or ALL."))
	}
	return err
}
