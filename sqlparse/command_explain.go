package sqlparse

import (
	"fmt"
	"strings"
)

// This file reads EXPLAIN AGGREGATE [ ANALYZE | ( option [, ...] ) ] [ query ].

const (
	// maxRadii bounds the option RADII.
	maxRadii = 100
	// defaultTop is how many places VARY CENTER names without TOP.
	defaultTop = 5

	explainHint = "The options are FORMAT name, MODEL name, RADII (r, ...), UPTO r, TARGET y, ANALYZE, " +
		"VARY column, VARY CENTER, TOP k and LOWEST, separated by commas."
)

// topLimit is the most places that the learner searches for.
var topLimit = countLimit{option: "TOP", least: 1, most: 100}

var explainOptions = optionReaders{
	"format": func(p *commandParser, c *Command) (err error) {
		c.Format, err = p.choice("FORMAT", p.formats...)
		return err
	},
	"model": func(p *commandParser, c *Command) (err error) {
		c.Model, err = p.choice("MODEL", "auto", "xaxa", "local")
		return err
	},
	"analyze":     func(p *commandParser, c *Command) (err error) { c.Analyze, err = p.flag("ANALYZE"); return err },
	"radii":       (*commandParser).radii,
	"upto":        func(p *commandParser, c *Command) (err error) { c.upTo, err = held(p.radius()); return err },
	"target":      func(p *commandParser, c *Command) (err error) { c.target, err = held(p.number()); return err },
	"vary":        (*commandParser).vary,
	"vary center": func(_ *commandParser, c *Command) error { c.VaryCenter = true; return nil },
	"top":         func(p *commandParser, c *Command) (err error) { c.top, err = held(p.count(topLimit)); return err },
	"lowest":      func(p *commandParser, c *Command) (err error) { c.Lowest, err = p.flag("LOWEST"); return err },
}

func (p *commandParser) explain(c *Command) error {
	c.Action = ExplainAggregate
	if p.atOptions() {
		given, err := p.options(c, explainOptions, explainHint)
		if err != nil {
			return err
		}
		if err := p.checkCombination(c, given); err != nil {
			return err
		}
	} else {
		c.Analyze = p.Accept("analyze") || p.Accept("analyse")
	}
	p.query(c)
	return nil
}

// checkCombination refuses options that make no sense together, or alone.
func (p *commandParser) checkCombination(c *Command, given givenOptions) error {
	alone := func(name string) error {
		return p.errorAt(given[name], fmt.Sprintf("option %s needs VARY CENTER", strings.ToUpper(name)),
			"It chooses among places, and only VARY CENTER looks for them.")
	}
	switch {
	case c.VaryCenter && c.Analyze:
		return p.errorAt(given["analyze"], "options ANALYZE and VARY CENTER cannot be used together",
			"ANALYZE measures around one center. Find a place with VARY CENTER, then run ANALYZE there.")
	case c.top != nil && !c.VaryCenter:
		return alone("top")
	case c.Lowest && !c.VaryCenter:
		return alone("lowest")
	}
	return nil
}

// vary reads a column, with or without its table.
func (p *commandParser) vary(c *Command) error {
	first := p.Peek()
	_, name, ok := p.QualifiedName()
	if !ok || name == "" {
		return p.unexpected(first, "VARY takes CENTER, or the name of a column that the query has a range on.")
	}
	c.Vary = name
	return nil
}

func (p *commandParser) radii(c *Command) error {
	const hint = "Write RADII (0.5, 1, 2), or RADII ('500 m', '1 km')."
	if err := p.expect("(", hint); err != nil {
		return err
	}
	for more := true; more; more = p.Accept(",") {
		if len(c.radii) == maxRadii {
			err := p.errorAt(p.Peek(), fmt.Sprintf("RADII takes at most %d radii", maxRadii), "FORMAT TABLE gives the whole curve, at any radius.")
			err.SQLState = "54000"
			return err
		}
		radius, err := p.radius()
		if err != nil {
			return err
		}
		c.radii = append(c.radii, radius)
	}
	return p.expect(")", hint)
}
