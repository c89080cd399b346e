package traffic

import (
	"bytes"
	"strings"

	"github.com/xaxa-sql/xaxa/internal/pg/sqlscan"
)

// placeholder stands for a constant or a parameter.
const placeholder = "?"

// Shape returns a statement without its comments and layout, and with a question mark for each
// constant and parameter. A list of them is one mark, so that its length makes no new shape. Past
// limit bytes the text is cut.
func Shape(sql string, dialect sqlscan.Dialect, limit int) string {
	var shape []byte
	scanner := sqlscan.New([]byte(sql), dialect)
	end := 0 // of the last token
	for token := scanner.Next(); token.Kind != sqlscan.End; token = scanner.Next() {
		if len(shape) > 0 && token.Start > end {
			shape = append(shape, ' ')
		}
		end = token.End()
		if !isConstant(token) {
			shape = append(shape, token.Text...)
		} else if shape = withoutSign(shape); endsInList(shape) {
			shape = bytes.TrimRight(shape, ", ")
		} else {
			shape = append(shape, placeholder...)
		}
		if len(shape) > limit {
			return strings.ToValidUTF8(string(shape[:limit]), "") + "..."
		}
	}
	return strings.TrimRight(string(shape), "; ")
}

func isConstant(token sqlscan.Token) bool {
	switch token.Kind {
	case sqlscan.String, sqlscan.Number, sqlscan.Param, sqlscan.Unclosed:
		return true
	}
	return token.Is("true") || token.Is("false")
}

// withoutSign takes the minus sign of a negative constant from the end of a shape. One that follows an
// operand is a subtraction, and stays.
func withoutSign(shape []byte) []byte {
	before, ok := bytes.CutSuffix(shape, []byte("-"))
	if ok && len(before) > 0 && bytes.ContainsAny(before[len(before)-1:], " (,[=<>+-*/") {
		return before
	}
	return shape
}

// endsInList reports whether a shape ends in the first item of an IN list or an array, and a comma.
func endsInList(shape []byte) bool {
	open, ok := bytes.CutSuffix(bytes.TrimRight(shape, " "), []byte(placeholder+","))
	open = bytes.TrimRight(open, " ")
	if bytes.HasSuffix(open, []byte("[")) {
		return ok
	}
	word := bytes.TrimRight(bytes.TrimSuffix(open, []byte("(")), " ")
	return ok && len(word) < len(open) && bytes.EqualFold(word[max(0, len(word)-len(" in")):], []byte(" in"))
}
