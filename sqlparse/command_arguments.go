package sqlparse

import (
	"cmp"
	"slices"

	"github.com/jackc/pgx/v5/pgtype"
)

// Arguments are the values of a Command's options.
type Arguments struct {
	Radii  []float64
	UpTo   float64  // 0 if not given
	Target *float64 // nil if not given
	ID     string   // of the model to reset
	Top    int      // how many places to name; 0 without VARY CENTER
	Cells  int      // 0 if not given
	Within float64  // 0 if not given
}

// Arguments is ArgumentsFor a query of which only the Unit is known.
func (c *Command) Arguments(params []Value, unit string) (args Arguments, err error) {
	return c.ArgumentsFor(params, &Query{Unit: unit})
}

// ArgumentsFor evaluates the options. A radius that names its unit is converted to that of the
// query to explain. Errors are of type *CommandError.
func (c *Command) ArgumentsFor(params []Value, query *Query) (args Arguments, err error) {
	for _, o := range c.radii {
		radius, err := o.radius(params, query)
		if err != nil {
			return args, err
		}
		args.Radii = append(args.Radii, radius)
	}
	if c.upTo != nil {
		args.UpTo, err = c.upTo.radius(params, query)
	}
	if c.target != nil && err == nil {
		args.Target = new(float64)
		*args.Target, err = c.target.number(params)
	}
	if c.VaryCenter {
		args.Top = defaultTop
	}
	if c.top != nil && err == nil {
		args.Top, err = c.top.count(params, topLimit)
	}
	if c.cells != nil && err == nil {
		args.Cells, err = c.cells.count(params, cellsLimit)
	}
	if c.within != nil && err == nil {
		args.Within, err = c.within.surveyReach(params, query)
	}
	if c.id != nil {
		args.ID, err = c.id.bound(params)
	}
	return args, err
}

// ParamTypes completes the parameter types of the command's query with those of its options.
func (c *Command) ParamTypes(ofQuery []uint32) []uint32 {
	types := slices.Clone(ofQuery)
	note := func(o *operand, oid uint32) {
		if o == nil || o.param == 0 {
			return
		}
		types = append(types, make([]uint32, max(0, o.param-len(types)))...)
		if types[o.param-1] == 0 {
			types[o.param-1] = cmp.Or(o.oid, oid)
		}
	}
	for i := range c.radii {
		note(&c.radii[i], pgtype.Float8OID)
	}
	note(c.upTo, pgtype.Float8OID)
	note(c.target, pgtype.Float8OID)
	note(c.within, pgtype.Float8OID)
	note(c.top, pgtype.Int8OID)
	note(c.cells, pgtype.Int8OID)
	note(c.id, pgtype.TextOID)
	return types
}
