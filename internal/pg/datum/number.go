package datum

import (
	"math"
	"math/big"
	"strconv"
	"strings"
)

// maxDigits bounds the text of a number, and with it the cost of exact arithmetic.
const maxDigits = 400

// Integer returns n as an Int.
func Integer(n int64) Value { return Value{Kind: Int, Num: float64(n), Text: strconv.FormatInt(n, 10)} }

// Real returns f as a Float. It is false if f is not finite.
func Real(f float64) (Value, bool) {
	return Value{Kind: Float, Num: f}, !math.IsNaN(f) && !math.IsInf(f, 0)
}

// ParseNumber reads a finite decimal number as an Int or a Decimal.
func ParseNumber(text string) (Value, bool) {
	text = strings.TrimPrefix(strings.TrimSpace(text), "+")
	if text == "" || len(text) > maxDigits || strings.Trim(text, "0123456789.eE+-") != "" {
		return Value{}, false
	}
	if n, err := strconv.ParseInt(text, 10, 64); err == nil {
		return Value{Kind: Int, Num: float64(n), Text: text}, true
	}
	f, err := strconv.ParseFloat(text, 64)
	if err != nil {
		return Value{}, false
	}
	if at := strings.IndexAny(text, "eE"); at >= 0 {
		if exponent, err := strconv.Atoi(text[at+1:]); err != nil || exponent > maxDigits || exponent < -maxDigits {
			return Value{}, false
		}
		exact, ok := new(big.Rat).SetString(text)
		if !ok {
			return Value{}, false
		}
		places, _ := exact.FloatPrec()
		text = exact.FloatString(places)
	}
	return Value{Kind: Decimal, Num: f, Text: text}, true
}

// ParseFloat reads a number, with any white space around it, where no exact digits are needed. The
// errors are those of strconv.ParseFloat.
func ParseFloat(text string) (float64, error) { return strconv.ParseFloat(strings.TrimSpace(text), 64) }

// Significant rounds f to a number of significant decimal digits, which must be 1 or more.
func Significant(f float64, digits int) float64 {
	f, _ = strconv.ParseFloat(strconv.FormatFloat(f, 'e', digits-1, 64), 64) // It reads what was just written.
	return f
}

// AsNumber reads v where a number is expected.
func (v Value) AsNumber() (Value, bool) {
	if v.Kind == Untyped {
		return ParseNumber(v.Text)
	}
	return v, v.IsNumber()
}

// Digits spells a number in the one way that all equal numbers share.
func (v Value) Digits() string {
	text := v.Text
	if v.Kind == Float {
		text = strconv.FormatFloat(v.Num, 'f', -1, 64)
	}
	text, negative := strings.CutPrefix(text, "-")
	if strings.Contains(text, ".") {
		text = strings.TrimSuffix(strings.TrimRight(text, "0"), ".")
	}
	switch text = strings.TrimLeft(text, "0"); {
	case text == "":
		return "0"
	case text[0] == '.':
		text = "0" + text
	}
	if negative {
		return "-" + text
	}
	return text
}

func (v Value) rational() *big.Rat {
	r, ok := new(big.Rat).SetString(v.Digits())
	if !ok {
		return new(big.Rat)
	}
	return r
}

// fromRational returns r, rounded half away from zero, as an Int or a Decimal.
func fromRational(r *big.Rat, places int, kind Kind) (Value, bool) {
	v, ok := ParseNumber(r.FloatString(places))
	if kind == Decimal {
		v.Kind = Decimal
	}
	return v, ok && v.Kind == kind
}

// Round rounds a number to a count of decimal places, as round(numeric, int) does.
func (v Value) Round(places int) (Value, bool) {
	if places < 0 || places > maxDigits {
		return Value{}, false
	}
	return fromRational(v.rational(), places, Decimal)
}

// calculate applies an operator to numbers. Integers divide as integers, and decimals stay exact.
func calculate(op string, a, b Value) (Value, bool) {
	kind := max(a.Kind, b.Kind)
	if kind == Float || op == "^" || op == "/" && kind == Decimal {
		return calculateFloat(op, a.Num, b.Num)
	}
	x, y := a.rational(), b.rational()
	switch {
	case op == "+":
		x.Add(x, y)
	case op == "-":
		x.Sub(x, y)
	case op == "*":
		x.Mul(x, y)
	case op == "/" && y.Sign() != 0:
		x.SetInt(new(big.Int).Quo(x.Num(), y.Num()))
	case op == "%" && kind == Int && y.Sign() != 0:
		x.SetInt(new(big.Int).Rem(x.Num(), y.Num()))
	default:
		return Value{}, false
	}
	places, _ := x.FloatPrec()
	return fromRational(x, places, kind)
}

func calculateFloat(op string, x, y float64) (Value, bool) {
	switch op {
	case "+":
		return Real(x + y)
	case "-":
		return Real(x - y)
	case "*":
		return Real(x * y)
	case "/":
		return Real(x / y)
	case "^":
		return Real(math.Pow(x, y))
	}
	return Value{}, false
}

// Tidy rounds away the noise that a few floating-point steps on numbers of the given magnitude
// leave in f, so that (0.35 + 0.47) / 2 is 0.41.
func Tidy(f, magnitude float64) float64 {
	magnitude = max(math.Abs(f), math.Abs(magnitude))
	if magnitude == 0 || !(magnitude < 1e14) {
		return f + 0
	}
	places := 14 - int(math.Floor(math.Log10(magnitude)))
	if places > 22 { // Larger powers of ten are not exact.
		return f
	}
	scale := math.Pow10(places)
	return math.Round(f*scale)/scale + 0
}
