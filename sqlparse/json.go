package sqlparse

import (
	"bytes"
	"encoding/json"
	"slices"
	"strconv"
	"strings"

	"github.com/jackc/pgx/v5/pgtype"

	"github.com/xaxa-sql/xaxa/sqlparse/internal/expr"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/flatten"
)

// members returns an output for each number that the given ones put in a JSON object or array.
func members(outputs []flatten.Output) (found []flatten.Output) {
	for _, output := range outputs {
		keys, values := jsonMembers(output.Expr)
		for i, key := range keys {
			member := flatten.Output{Column: output.Column, Expr: values[i], Path: append(slices.Clip(output.Path), key)}
			member.Name = strings.Join(member.Path, ".")
			switch {
			case slices.Contains(keys[i+1:], key), len(flatten.Aggregates(member.Expr)) == 0: // The last of equal keys wins.
			case isNeverNumber(member.Expr):
				found = append(found, members([]flatten.Output{member})...)
			default:
				found = append(found, member)
			}
		}
	}
	return found
}

var keepJSON = expr.Set("json jsonb text")

// jsonMembers returns the keys and the values of what builds a JSON object, or the indexes and items of an array.
func jsonMembers(e *expr.Expr) (keys []string, values []*expr.Expr) {
	switch {
	case e.Kind == expr.Cast && keepJSON[e.Name], e.Is(expr.Call, "coalesce", 2), e.Is(expr.Call, "to_json", 1), e.Is(expr.Call, "to_jsonb", 1):
		return jsonMembers(e.Args[0])
	case e.Kind != expr.Call:
	case e.Name == "json_build_array" || e.Name == "jsonb_build_array":
		for i := range e.Args {
			keys = append(keys, strconv.Itoa(i))
		}
		return keys, e.Args
	case e.Name == "json_build_object" || e.Name == "jsonb_build_object":
		for pair := range slices.Chunk(e.Args, 2) {
			if len(pair) < 2 || pair[0].Value == nil {
				return nil, nil
			}
			key, ok := pair[0].Value.AsText()
			if !ok {
				return nil, nil
			}
			keys, values = append(keys, key), append(values, pair[1])
		}
	}
	return keys, values
}

// member returns, as text, what a JSON value holds at a path. It is false if there is nothing.
func member(column Value, path []string) (Value, bool) {
	data := json.RawMessage(column.Data)
	if column.Binary && column.OID == pgtype.JSONBOID {
		data = bytes.TrimPrefix(data, []byte{1}) // the version of the format
	}
	for _, key := range path {
		var object map[string]json.RawMessage
		var array []json.RawMessage
		index, err := strconv.Atoi(key)
		switch {
		case json.Unmarshal(data, &object) == nil && object[key] != nil:
			data = object[key]
		case err == nil && json.Unmarshal(data, &array) == nil && index >= 0 && index < len(array):
			data = array[index]
		default:
			return Value{}, false
		}
	}
	if string(data) == "null" {
		return Value{}, true
	}
	return Value{Data: bytes.Trim(data, `"`)}, true
}
