package sqlparse

import (
	"cmp"
	"errors"
	"fmt"
	"math"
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
	operandHint = "Give a number in the unit of the query's own radius, a string such as '2 km' or '90 minutes', or a parameter."
	numberHint  = "Give a number or a parameter."
	notANumber  = `"%.40s" is not a number between -1e30 and 1e30`
)

// operand is the value of an option: a constant, or a parameter.
type operand struct {
	text     string
	param    int
	oid      uint32 // the type that a cast gives a parameter, if it is one of castTypes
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
	for p.cast(&o); parens > 0 && err == nil; p.cast(&o) {
		parens--
		err = p.expect(")", hint)
	}
	return o, err
}

// held passes on what one of the parser's methods has read, for a field that is nil without the option.
func held(o operand, err error) (*operand, error) { return &o, err }

// castTypes are the casts that let a parameter be a radius with a unit.
var castTypes = map[string]uint32{"text": pgtype.TextOID, "varchar": pgtype.VarcharOID, "interval": pgtype.IntervalOID}

// cast reads a cast, if one follows.
func (p *commandParser) cast(o *operand) {
	ahead := p.Scanner
	if !ahead.Accept(":", ":") {
		return
	}
	if token := ahead.Next(); token.Kind == sqlscan.Word {
		name, _ := token.Name()
		o.oid = cmp.Or(o.oid, castTypes[name])
		p.Scanner = ahead
		p.Accept("precision")
	}
}

// number reads an operand that has no unit, and checks a constant at once.
func (p *commandParser) number() (operand, error) {
	o, err := p.operand(numberHint)
	if err == nil && o.param == 0 {
		_, err = o.number(nil)
	}
	return o, err
}

// radius reads a radius, and checks a constant as far as it can be without the query.
func (p *commandParser) radius() (operand, error) {
	o, err := p.operand(operandHint)
	if err != nil || o.param != 0 {
		return o, err
	}
	if next := p.Peek(); next.Kind == sqlscan.Word && len(readAmounts(o.text+" "+string(next.Text))) > 0 {
		return o, p.unexpected(next, fmt.Sprintf("Put a radius and its unit in one string: '%.40s %s'.", o.text, next.Text))
	}
	_, err = o.radius(nil, nil)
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
	case pgtype.TextOID, pgtype.VarcharOID, pgtype.BPCharOID, pgtype.UnknownOID:
		return string(v.Data), nil
	case pgtype.Int2OID, pgtype.Int4OID, pgtype.Int8OID, pgtype.NumericOID:
		// pgtype would take seconds over a numeric that claims 130,000 digits.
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

// number evaluates an operand that has no unit.
func (o *operand) number(params []Value) (float64, error) {
	text, err := o.bound(params)
	if err != nil {
		return 0, err
	}
	x, err := datum.ParseFloat(text)
	if err != nil {
		x = math.NaN()
	}
	return o.signed(x, text, numberHint)
}

// signed applies the operand's sign to the value of its text, and checks its size.
func (o *operand) signed(x float64, text, hint string) (float64, error) {
	if !(math.Abs(x) <= maxOperand) {
		return 0, o.invalid(fmt.Sprintf(notANumber, text), hint)
	}
	if o.negated {
		x = 0 - x
	}
	return x + 0, nil // Adding 0 turns -0 into 0.
}

// radius evaluates a radius in a query's unit. Without a query it only checks the operand.
func (o *operand) radius(params []Value, query *Query) (float64, error) {
	text, err := o.bound(params)
	if err != nil {
		return 0, err
	}
	x, err := datum.ParseFloat(text)
	if errors.Is(err, strconv.ErrSyntax) {
		readings := readAmounts(text)
		if len(readings) == 0 {
			return 0, o.invalid(unreadable(text))
		}
		if query == nil {
			return 0, nil
		}
		var ok bool
		if x, ok = query.convert(readings); !ok {
			return 0, o.invalid(query.inconvertible(text, readings))
		}
	}
	switch x, err = o.signed(x, text, operandHint); {
	case x < 0:
		return 0, o.invalid("a radius cannot be negative", "Give a distance from the center.")
	case x > 0 && x < 1/maxOperand:
		return 0, o.invalid("a radius other than 0 must be at least 1e-30", "Give 0, or a larger one.")
	}
	return x, err
}

// countLimit bounds an option that takes a whole number.
type countLimit struct {
	option      string
	least, most int
}

// count reads a whole number, and checks a constant at once.
func (p *commandParser) count(limit countLimit) (operand, error) {
	o, err := p.operand(limit.hint())
	if err == nil && o.param == 0 {
		_, err = o.count(nil, limit)
	}
	return o, err
}

func (l countLimit) hint() string {
	return fmt.Sprintf("%s takes a whole number from %d to %d.", l.option, l.least, l.most)
}

// count evaluates a whole number.
func (o *operand) count(params []Value, limit countLimit) (int, error) {
	x, err := o.number(params)
	switch {
	case err != nil:
		return 0, err
	case x > float64(limit.most):
		message := fmt.Sprintf("%s can be at most %d", limit.option, limit.most)
		return 0, &CommandError{SQLState: "54000", Message: message, Hint: limit.hint(), Position: o.position}
	case x < float64(limit.least) || x != math.Trunc(x):
		return 0, o.invalid(fmt.Sprintf("%s cannot be %s", limit.option, plainNumber(x)), limit.hint())
	}
	return int(x), nil
}
