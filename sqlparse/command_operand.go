package sqlparse

import (
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/jackc/pgx/v5/pgtype"

	"github.com/xaxa-sql/xaxa/internal/pg/datum"
	"github.com/xaxa-sql/xaxa/internal/pg/sqlscan"
)

const (
	// maxOperandParam is the most parameters that a Bind message can carry.
	maxOperandParam = math.MaxUint16
	// maxOperand keeps a curve's arithmetic finite.
	maxOperand  = 1e30
	operandHint = "Give a number or a parameter. Over time a radius is in seconds, or is a string such as '90 minutes'."
)

// operand is the value of an option: a constant, or a parameter.
type operand struct {
	text     string
	param    int
	negated  bool
	position int
}

// operand reads a value in any of the ways that drivers interpolate one, such as ('0.5'::float8).
func (p *commandParser) operand(hint string) (o operand, err error) {
	o.position = p.position(p.Peek())
	parens := 0
	for token := p.Peek(); token.Is("(") || token.Is("-") || token.Is("+") || token.Is("interval"); token = p.Peek() {
		if p.Next(); token.Is("(") {
			parens++
		}
		o.negated = o.negated != token.Is("-")
	}
	token := p.Next()
	text, isString := p.Unquote(token)
	switch o.param = token.ParamNumber(); {
	case isString:
		o.text = text
	case token.Kind == sqlscan.Number:
		o.text = strings.ReplaceAll(string(token.Text), "_", "")
	case o.param == 0 || o.param > maxOperandParam:
		return o, p.unexpected(token, hint)
	}
	for p.skipCast(); parens > 0 && err == nil; p.skipCast() {
		parens--
		err = p.expect(")", hint)
	}
	return o, err
}

func (p *commandParser) skipCast() {
	if ahead := p.Scanner; ahead.Accept(":", ":") && ahead.Next().Kind == sqlscan.Word {
		p.Scanner = ahead
		p.Accept("precision")
	}
}

// number reads a numeric operand, and checks a constant at once.
func (p *commandParser) number(isRadius bool) (operand, error) {
	o, err := p.operand(operandHint)
	if err == nil && o.param == 0 {
		_, err = o.value(nil, isRadius, isRadius)
	}
	return o, err
}

func (o *operand) invalid(message, hint string) error {
	return &CommandError{SQLState: "42601", Message: message, Hint: hint, Position: o.position}
}

// bound returns the operand as text, with its parameter's value if it is one.
func (o *operand) bound(params []Value) (string, error) {
	if o.param == 0 {
		return o.text, nil
	}
	if o.param > len(params) || params[o.param-1].Data == nil {
		return "", o.invalid(fmt.Sprintf("parameter $%d has no value", o.param), "Bind a value that is not NULL.")
	}
	v := params[o.param-1]
	if !v.Binary {
		return string(v.Data), nil
	}
	types := pgtype.NewMap()
	var number pgtype.Float8
	var interval pgtype.Interval
	switch v.OID {
	case pgtype.TextOID, pgtype.VarcharOID:
		return string(v.Data), nil
	case pgtype.Int2OID, pgtype.Int4OID, pgtype.Int8OID:
		var whole int64
		if types.Scan(v.OID, pgtype.BinaryFormatCode, v.Data, &whole) == nil {
			return strconv.FormatInt(whole, 10), nil
		}
	case pgtype.NumericOID: // pgtype would take seconds over one that claims 130,000 digits.
		if n := datum.Decode(v.OID, true, v.Data, &datum.Env{}); n.IsNumber() {
			return n.Text, nil
		}
	case pgtype.Float4OID, pgtype.Float8OID:
		if types.Scan(v.OID, pgtype.BinaryFormatCode, v.Data, &number) == nil {
			return strconv.FormatFloat(number.Float64, 'g', -1, 64), nil
		}
	case pgtype.IntervalOID:
		if types.Scan(v.OID, pgtype.BinaryFormatCode, v.Data, &interval) == nil && interval.Months == 0 {
			return fmt.Sprintf("%d days %f seconds", interval.Days, float64(interval.Microseconds)/1e6), nil
		}
	}
	return "", o.invalid(fmt.Sprintf("parameter $%d has a type or value that this option cannot take", o.param), operandHint)
}

func (o *operand) value(params []Value, isRadius, isTime bool) (float64, error) {
	text, err := o.bound(params)
	if err != nil {
		return 0, err
	}
	x, err := strconv.ParseFloat(strings.TrimSpace(text), 64)
	ok := err == nil
	if !ok && isTime {
		x, ok = durationSeconds(text)
	}
	if !ok || !(math.Abs(x) <= maxOperand) {
		return 0, o.invalid(fmt.Sprintf(`"%.40s" is not a number between -1e30 and 1e30`, text), operandHint)
	}
	if o.negated {
		x = 0 - x
	}
	if isRadius && x < 0 {
		return 0, o.invalid("a radius cannot be negative", "Give a distance from the center, in the unit of the query's own radius.")
	}
	if isRadius && x > 0 && x < 1/maxOperand {
		return 0, o.invalid("a radius other than 0 must be at least 1e-30", "Give 0, or a larger one.")
	}
	return x + 0, nil // Adding 0 turns -0 into 0.
}

var (
	durationPart = regexp.MustCompile(`^\s*(?:(\d+):(\d\d):(\d\d(?:\.\d+)?)|(-?\d*\.?\d+)\s*(s|sec|second|m|min|minute|h|hr|hour|d|day|w|week)s?\b)\s*`)
	durationUnit = map[byte]float64{'s': 1, 'm': 60, 'h': 3600, 'd': 86400, 'w': 7 * 86400}
)

// durationSeconds reads a duration of fixed length, such as "1 day 6 hours" or "01:30:00".
func durationSeconds(text string) (seconds float64, ok bool) {
	for text = strings.ToLower(text); text != "" || !ok; ok = true {
		match := durationPart.FindStringSubmatch(text)
		if match == nil || strings.HasSuffix(strings.TrimSpace(match[0]), "ms") {
			return 0, false
		}
		scales := []float64{3600, 60, 1, 0}
		if match[5] != "" {
			scales[3] = durationUnit[match[5][0]]
		}
		for i, scale := range scales {
			x, _ := strconv.ParseFloat(match[i+1], 64)
			seconds += x * scale
		}
		text = text[len(match[0]):]
	}
	return seconds, true
}

// Arguments are the values of a Command's options.
type Arguments struct {
	Radii  []float64
	UpTo   float64  // 0 if not given
	Target *float64 // nil if not given
	ID     string   // of the model to reset
}

// Arguments evaluates the options. Unit is that of the query to explain: over time, "s", a radius
// may be a duration. Errors are of type *CommandError.
func (c *Command) Arguments(params []Value, unit string) (args Arguments, err error) {
	for _, o := range c.radii {
		radius, err := o.value(params, true, unit == "s")
		if err != nil {
			return args, err
		}
		args.Radii = append(args.Radii, radius)
	}
	if c.upTo != nil {
		args.UpTo, err = c.upTo.value(params, true, unit == "s")
	}
	if c.target != nil && err == nil {
		args.Target = new(float64)
		*args.Target, err = c.target.value(params, false, false)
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
			types[o.param-1] = oid
		}
	}
	for i := range c.radii {
		note(&c.radii[i], pgtype.Float8OID)
	}
	note(c.upTo, pgtype.Float8OID)
	note(c.target, pgtype.Float8OID)
	note(c.id, pgtype.TextOID)
	return types
}
