package explain

import (
	"fmt"
	"math"
	"strconv"
	"strings"
)

// Numbers outside these bounds are written with an exponent, so that none is very wide.
const (
	largestPlain  = 1e15
	smallestPlain = 1e-4
	mostDecimals  = 8
	mostDigits    = 15
	fewestDigits  = 4 // before an exponent
)

// magnitude is the power of ten of a number's first digit.
func magnitude(x float64) int {
	if x == 0 || !finite(x) {
		return 0
	}
	return int(math.Floor(math.Log10(math.Abs(x)) + tolerance))
}

// decimalsFor returns how many decimals show x to some significant digits.
func decimalsFor(x float64, digits int) int {
	if x == 0 {
		return 0
	}
	return max(digits-1-magnitude(x), 0)
}

func needsExponent(x float64, decimals int) bool {
	return math.Abs(x) >= largestPlain || decimals > mostDecimals && math.Abs(x) < smallestPlain
}

// fixed writes x with some decimals, and commas between thousands.
func fixed(x float64, decimals int) string { return written(x, decimals, fewestDigits) }

// written is fixed, with the significant digits that x gets if it needs an exponent.
func written(x float64, decimals, significant int) string {
	switch {
	case !finite(x):
		return "-"
	case x == 0 && decimals > mostDecimals:
		return "0"
	case needsExponent(x, decimals):
		return strconv.FormatFloat(x, 'g', significant, 64)
	}
	decimals = min(decimals, mostDigits, max(mostDigits-1-magnitude(x), 0))
	digits := strconv.FormatFloat(math.Abs(x), 'f', decimals, 64)
	whole, _, _ := strings.Cut(digits, ".")
	for i := len(whole) - 3; i > 0; i -= 3 {
		digits = digits[:i] + "," + digits[i:]
	}
	if x < 0 && strings.ContainsAny(digits, "123456789") {
		return "-" + digits
	}
	return digits
}

// trimmed is fixed without trailing zeros.
func trimmed(x float64, decimals int) string {
	s := fixed(x, decimals)
	if !strings.Contains(s, ".") || strings.Contains(s, "e") {
		return s
	}
	return strings.TrimSuffix(strings.TrimRight(s, "0"), ".")
}

// rounded writes x to some significant digits, but keeps every digit before the point.
func rounded(x float64, digits int) string { return trimmed(x, decimalsFor(x, digits)) }

// significant rounds x to some significant digits.
func significant(x float64, digits int) float64 {
	x, _ = strconv.ParseFloat(strconv.FormatFloat(x, 'e', digits-1, 64), 64)
	return x
}

// fewestDecimals returns the fewest decimals, up to a limit, that serve all of some numbers.
func fewestDecimals(xs []float64, limit int) int {
	decimals := 0
	for _, x := range xs {
		text := trimmed(x, limit)
		if strings.Contains(text, "e") {
			decimals = limit
		} else if _, fraction, ok := strings.Cut(text, "."); ok {
			decimals = max(decimals, len(fraction))
		}
	}
	return decimals
}

// digitsFor returns how many significant digits of x reach some digits into a smaller scale.
func digitsFor(x, scale float64, digits int) int {
	return min(max(magnitude(x)-magnitude(scale)+digits, fewestDigits), mostDigits)
}

// aligned writes an ascending column of numbers with their fewestDecimals.
func aligned(xs []float64, limit int) []string {
	decimals := fewestDecimals(xs, limit)
	gap := math.MaxFloat64
	for i := 1; i < len(xs); i++ {
		gap = min(gap, xs[i]-xs[i-1])
	}
	texts := make([]string, len(xs))
	for i, x := range xs {
		texts[i] = written(x, decimals, digitsFor(x, gap, 2))
	}
	return texts
}

// exponential writes the number whose natural logarithm is given, however large or small it is.
func exponential(logarithm float64) string {
	if math.IsInf(logarithm, -1) {
		return "0"
	}
	exponent := math.Floor(logarithm / math.Ln10)
	mantissa := math.Round(10*math.Exp(logarithm-exponent*math.Ln10)) / 10
	if mantissa >= 10 {
		mantissa, exponent = 1, exponent+1
	}
	return fmt.Sprintf("%.1fe%+.0f", mantissa, exponent)
}

// smallestShare is the least that rounds to 1%.
const smallestShare = 0.005

func percent(share float64) string {
	switch {
	case !finite(share) || math.Abs(share) >= 10: // of a total near zero
		return "-"
	case share > 0 && share < smallestShare:
		return "<1%"
	}
	return fixed(100*share, 0) + "%"
}

// counted writes "1 query" or "2 queries".
func counted(n int, one, many string) string {
	if n == 1 {
		return "1 " + one
	}
	return fixed(float64(n), 0) + " " + many
}

// roundStep returns the smallest step of 1, 2, 2.5 or 5 times a power of ten that divides a length
// into no more than n parts.
func roundStep(length float64, n int) float64 {
	least := length / float64(n)
	power := math.Pow10(magnitude(least))
	for _, m := range []float64{1, 2, 2.5, 5} {
		if m*power >= least*(1-tolerance) && (m != 2.5 || power != 1) {
			return m * power
		}
	}
	return 10 * power
}

// multiples returns the multiples of a step from low to high: an axis's ticks.
func multiples(step, low, high float64) []float64 {
	const most = 24
	var ticks []float64
	first := math.Ceil(low/step - tolerance)
	for i := range most {
		tick := (first + float64(i)) * step
		if !finite(tick) || tick > high+step*tolerance {
			break
		}
		ticks = append(ticks, tick)
	}
	return ticks
}

// coordinate has no commas between thousands, because commas separate coordinates.
// One with an exponent keeps its digits: a time in nanoseconds differs from the next only in the last.
func coordinate(x float64, decimals int) string {
	if needsExponent(x, decimals) {
		return written(x, decimals, digitsFor(x, math.Pow10(-decimals), 1))
	}
	return strings.ReplaceAll(trimmed(x, decimals), ",", "")
}
