package sqlparse

// This file reads
//
//	SHOW AGGREGATE MODELS [ FOR { ALL | ROLE r | TABLE t } ]
//	SHOW AGGREGATE TRAFFIC [ FOR { ALL | ROLE r } ]

func (p *commandParser) show(c *Command) error {
	switch {
	case p.Accept("models", "for"):
		c.Action = ShowModelsFor
		return p.subject(c, forAll, forRole, forTable)
	case p.Accept("models"):
		c.Action = ShowModels
	case p.Accept("traffic", "for"):
		c.Action = ShowTrafficFor
		return p.subject(c, forAll, forRole)
	case p.Accept("traffic"):
		c.Action = ShowTraffic
	default:
		return p.unexpected(p.Peek(), commandHint)
	}
	return nil
}
