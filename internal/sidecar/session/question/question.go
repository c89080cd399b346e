// Package question puts xaxa's own statements to a server's catalog, on a client's connection.
package question

import (
	"encoding/json"
	"errors"
	"strings"

	"github.com/jackc/pgx/v5/pgtype"

	"github.com/xaxa-sql/xaxa/proxy"
)

// SQL is a statement that means the same under any search_path, and gives one JSON value.
type SQL string

var qualifier = strings.NewReplacer(
	"@", "pg_catalog.", " = ", " OPERATOR(pg_catalog.=) ", " <> ", " OPERATOR(pg_catalog.<>) ",
	" > ", " OPERATOR(pg_catalog.>) ", " <= ", " OPERATOR(pg_catalog.<=) ", "\t", "", "\n", " ",
)

// New returns the statement that selects an expression of type json. In the expression, @ stands for
// the schema pg_catalog, and the only operators are =, <>, > and <=, with a space on both sides.
func New(expression string) SQL {
	// As bytea, the answer is not converted to the client's encoding, which may lack a character.
	return SQL(qualifier.Replace("/* xaxa */ SELECT @convert_to(COALESCE((" + expression + ")::@text, 'null'), 'UTF8')"))
}

// Ask runs the statement with parameters of type text, and decodes its answer.
func Ask[T any](server proxy.Informant, sql SQL, params ...string) (answer T, err error) {
	var values []proxy.Value
	for _, param := range params {
		values = append(values, proxy.Value{OID: pgtype.TextOID, Data: []byte(param)})
	}
	row, err := server.Ask(string(sql), values)
	if err != nil {
		return answer, err
	}
	if len(row) != 1 {
		return answer, errors.New("the server gave no answer")
	}
	err = json.Unmarshal(row[0].Data, &answer)
	return answer, err
}
