package sqlparse_test

import (
	"encoding/binary"
	"math"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/jackc/pgx/v5/pgtype"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/xaxa-sql/xaxa/sqlparse"
)

func mustParseCommand(t *testing.T, sql string) *sqlparse.Command {
	t.Helper()
	c, err := sqlparse.ParseCommand(sql, sqlparse.Env{})
	require.NoError(t, err, sql)
	return c
}

func TestCommandOptions(t *testing.T) {
	const options = "/* é */ explain Aggregate (Format 'JSON', model xaxa, analyze, radii (0, .5, 1e3, '2', ('3'::double precision))," +
		" upto interval '1 day 90 minutes', target -1_000) "
	c := mustParseCommand(t, options+"SELECT 1")
	assert.Equal(t, []any{sqlparse.ExplainAggregate, "json", "xaxa", true, "SELECT 1", len(options) - 1}, []any{c.Action, c.Format, c.Model, c.Analyze, c.Query, c.QueryOffset})
	args, err := c.Arguments(nil, "s")
	require.NoError(t, err)
	assert.Equal(t, sqlparse.Arguments{Radii: []float64{0, 0.5, 1000, 2, 3}, UpTo: 91800, Target: new(-1000.0)}, args)

	_, err = c.Arguments(nil, "km")
	assert.ErrorContains(t, err, "is a duration, but the query's radius is in kilometers")
}

func TestCommandForms(t *testing.T) {
	assert.Empty(t, mustParseCommand(t, "EXPLAIN AGGREGATE ;").Query)
	assert.Equal(t, "(SELECT 1)", mustParseCommand(t, "EXPLAIN AGGREGATE (SELECT 1)").Query)
	assert.True(t, mustParseCommand(t, "EXPLAIN AGGREGATE ANALYZE SELECT 1").Analyze)
	assert.False(t, mustParseCommand(t, "EXPLAIN AGGREGATE (ANALYZE off)").Analyze)
	assert.Equal(t, sqlparse.ShowModels, mustParseCommand(t, "show aggregate models;").Action)
	assert.Equal(t, sqlparse.ResetAllModels, mustParseCommand(t, "reset aggregate model all").Action)
	args, err := mustParseCommand(t, "RESET AGGREGATE MODEL 'a''b'").Arguments(nil, "")
	require.NoError(t, err)
	assert.Equal(t, "a'b", args.ID)
}

func TestCommandVariesAColumnOrTheCenter(t *testing.T) {
	type varied struct {
		column         string
		center, lowest bool
		top            int
	}
	for options, want := range map[string]varied{
		"FORMAT JSON":                  {},
		"VARY At, ANALYZE":             {column: "at"},
		`VARY c."At"`:                  {column: "At"},
		`VARY "center"`:                {column: "center"},
		"VARY center.at":               {column: "at"},
		"VARY CENTER":                  {center: true, top: 5},
		"LOWEST, TOP 100, vary centre": {center: true, lowest: true, top: 100},
		"VARY CENTER, VARY at, TOP $1": {column: "at", center: true, top: 7},
	} {
		c := mustParseCommand(t, "EXPLAIN AGGREGATE ("+options+") SELECT 1")
		args, err := c.Arguments([]sqlparse.Value{{Data: []byte("7")}}, "")
		require.NoError(t, err, options)
		assert.Equal(t, want, varied{c.Vary, c.VaryCenter, c.Lowest, args.Top}, options)
	}
}

func TestCommandSurvey(t *testing.T) {
	c := mustParseCommand(t, "survey aggregate (within '2 km', cells $1) (SELECT 1)")
	assert.Equal(t, sqlparse.SurveyAggregate, c.Action)
	assert.Equal(t, "(SELECT 1)", c.Query)
	assert.Equal(t, []uint32{pgtype.Int8OID}, c.ParamTypes(nil))
	args, err := c.Arguments([]sqlparse.Value{{Data: []byte("5000")}}, "m")
	require.NoError(t, err)
	assert.Equal(t, sqlparse.Arguments{Cells: 5000, Within: 2000}, args)

	_, err = c.Arguments([]sqlparse.Value{{Data: []byte("0")}}, "m")
	require.EqualError(t, err, "CELLS cannot be 0")
	_, err = mustParseCommand(t, "SURVEY AGGREGATE (WITHIN 0)").Arguments(nil, "m")
	require.EqualError(t, err, "WITHIN must be more than 0")
	assert.Empty(t, mustParseCommand(t, "SURVEY AGGREGATE;").Query)
}

func TestCommandForIsAnActionOfItsOwn(t *testing.T) {
	for sql, want := range map[string]sqlparse.Command{
		"SHOW AGGREGATE TRAFFIC":                     {Action: sqlparse.ShowTraffic},
		"SHOW AGGREGATE TRAFFIC FOR ALL":             {Action: sqlparse.ShowTrafficFor},
		"SHOW AGGREGATE TRAFFIC FOR ROLE Ann":        {Action: sqlparse.ShowTrafficFor, Role: "ann"},
		"SHOW AGGREGATE MODELS FOR ALL;":             {Action: sqlparse.ShowModelsFor},
		`SHOW AGGREGATE MODELS FOR ROLE "Ann B"`:     {Action: sqlparse.ShowModelsFor, Role: "Ann B"},
		`SHOW AGGREGATE MODELS FOR TABLE s."T"`:      {Action: sqlparse.ShowModelsFor, Table: sqlparse.Table{Schema: "s", Name: "T"}},
		"RESET AGGREGATE MODEL ALL FOR ROLE 'Ann'":   {Action: sqlparse.ResetModelsFor, Role: "Ann"},
		"RESET AGGREGATE MODEL ALL FOR TABLE crimes": {Action: sqlparse.ResetModelsFor, Table: sqlparse.Table{Name: "crimes"}},
	} {
		want.Model = "auto"
		assert.Equal(t, want, *mustParseCommand(t, sql), sql)
	}
}

func TestCommandParameters(t *testing.T) {
	c := mustParseCommand(t, "EXPLAIN AGGREGATE (RADII ($2, $4), TARGET -$5) SELECT $1, $3")
	assert.Equal(t, []uint32{25, 701, 0, 701, 701}, c.ParamTypes([]uint32{25, 0, 0}))
	params := []sqlparse.Value{
		{}, {OID: pgtype.Float8OID, Binary: true, Data: binary.BigEndian.AppendUint64(nil, math.Float64bits(0.25))},
		{}, {OID: pgtype.Int2OID, Binary: true, Data: []byte{0, 7}}, {Data: []byte(" 3 ")},
	}
	args, err := c.Arguments(params, "")
	require.NoError(t, err)
	assert.Equal(t, sqlparse.Arguments{Radii: []float64{0.25, 7}, Target: new(-3.0)}, args)

	for _, bad := range []sqlparse.Value{{}, {Data: []byte("-1")}, {Data: []byte("NaN")}, {OID: pgtype.Float8OID, Binary: true, Data: []byte{1}}} {
		params[1] = bad
		_, err = c.Arguments(params, "")
		var fault *sqlparse.CommandError
		require.ErrorAs(t, err, &fault)
		assert.Equal(t, 27, fault.Position)
	}
}

func TestCommandErrorsPointAtTheirCause(t *testing.T) {
	for marked, want := range map[string]string{
		"EXPLAIN AGGREGATE (^COSTS) SELECT 1":                             `42601 unrecognized EXPLAIN AGGREGATE option "costs"`,
		"/*é*/EXPLAIN AGGREGATE (UPTO 1, ^upto 2)":                        "42601 option UPTO is given more than once",
		"EXPLAIN AGGREGATE (FORMAT ^xml)":                                 `42601 unrecognized value for option FORMAT: "xml"`,
		"EXPLAIN AGGREGATE (RADII (1, ^-2))":                              "42601 a radius cannot be negative",
		"EXPLAIN AGGREGATE (RADII (^))":                                   `42601 syntax error at or near ")"`,
		"EXPLAIN AGGREGATE (UPTO ^1e999)":                                 `42601 "1e999" is not a number between -1e30 and 1e30`,
		"EXPLAIN AGGREGATE (UPTO ^'5 parsecs')":                           `42601 unrecognized unit "parsecs"`,
		"EXPLAIN AGGREGATE (UPTO ^'1,5 km')":                              `42601 "1,5 km" is not a number between -1e30 and 1e30`,
		"EXPLAIN AGGREGATE (UPTO ^'1 month')":                             `42601 "1 month" has no fixed length`,
		"EXPLAIN AGGREGATE (UPTO 60 ^km)":                                 `42601 syntax error at or near "km"`,
		"EXPLAIN AGGREGATE (TARGET ^'5 km')":                              `42601 "5 km" is not a number between -1e30 and 1e30`,
		"EXPLAIN AGGREGATE (ANALYZE, UPTO 1^":                             "42601 syntax error at end of input",
		"SHOW AGGREGATE MODELS ^now":                                      `42601 syntax error at or near "now"`,
		"EXPLAIN AGGREGATE (^TOP 3)":                                      "42601 option TOP needs VARY CENTER",
		"EXPLAIN AGGREGATE (VARY at, ^LOWEST)":                            "42601 option LOWEST needs VARY CENTER",
		"EXPLAIN AGGREGATE (^ANALYZE, VARY CENTER)":                       "42601 options ANALYZE and VARY CENTER cannot be used together",
		"EXPLAIN AGGREGATE (VARY CENTER, ^VARY CENTRE)":                   "42601 option VARY CENTER is given more than once",
		"EXPLAIN AGGREGATE (VARY a, ^VARY b)":                             "42601 option VARY is given more than once",
		"EXPLAIN AGGREGATE (VARY^)":                                       `42601 syntax error at or near ")"`,
		"EXPLAIN AGGREGATE (VARY CENTER, TOP ^0)":                         "42601 TOP cannot be 0",
		"EXPLAIN AGGREGATE (VARY CENTER, TOP ^2.5)":                       "42601 TOP cannot be 2.5",
		"EXPLAIN AGGREGATE (VARY CENTER, TOP ^101)":                       "54000 TOP can be at most 100",
		"EXPLAIN AGGREGATE (^CELLS 9)":                                    `42601 unrecognized EXPLAIN AGGREGATE option "cells"`,
		"SURVEY AGGREGATE (^FORMAT JSON)":                                 `42601 unrecognized SURVEY AGGREGATE option "format"`,
		"SURVEY AGGREGATE (CELLS ^-4)":                                    "42601 CELLS cannot be -4",
		"SURVEY AGGREGATE (CELLS ^1e9)":                                   "54000 CELLS can be at most 250000",
		"SURVEY AGGREGATE (WITHIN ^-1)":                                   "42601 a radius cannot be negative",
		"SHOW AGGREGATE TRAFFIC FOR ^TABLE t":                             `42601 syntax error at or near "TABLE"`,
		"SHOW AGGREGATE MODELS FOR^":                                      "42601 syntax error at end of input",
		"SHOW AGGREGATE MODELS FOR ROLE ^''":                              `42601 syntax error at or near "''"`,
		"SHOW AGGREGATE MODELS FOR ROLE ^current_user":                    `42601 syntax error at or near "current_user"`,
		"RESET AGGREGATE MODEL ALL FOR ^ALL":                              `42601 syntax error at or near "ALL"`,
		"RESET AGGREGATE MODEL ALL FOR TABLE ^;":                          `42601 syntax error at or near ";"`,
		"RESET AGGREGATE MODEL 'a' ^FOR ROLE r":                           `42601 syntax error at or near "FOR"`,
		"RESET AGGREGATE MODEL^":                                          "42601 syntax error at end of input",
		"EXPLAIN AGGREGATE (RADII (" + strings.Repeat("1,", 100) + "^1))": "54000 RADII takes at most 100 radii",
	} {
		before, after, _ := strings.Cut(marked, "^")
		_, err := sqlparse.ParseCommand(before+after, sqlparse.Env{})
		var fault *sqlparse.CommandError
		require.ErrorAs(t, err, &fault, marked)
		assert.Equal(t, want, fault.SQLState+" "+fault.Message)
		assert.Equal(t, utf8.RuneCountInString(before)+1, fault.Position, marked)
		assert.NotEmpty(t, fault.Hint)
	}
}

func FuzzParseCommand(f *testing.F) {
	f.Add("EXPLAIN AGGREGATE (FORMAT json, MODEL 'local', RADII (1, $1, ('2 h'::interval)), UPTO 01e2, TARGET -$1, ANALYZE on) SELECT 1", []byte("1:30:00"), uint16(0))
	f.Add("SURVEY AGGREGATE (CELLS $1, WITHIN '2 h') SELECT 1", []byte("12"), uint16(0))
	f.Add("EXPLAIN AGGREGATE (VARY CENTER, VARY t.at, TOP $1, LOWEST)", []byte("3"), uint16(0))
	f.Add(`SHOW AGGREGATE MODELS FOR TABLE s."t"`, []byte{}, uint16(0))
	f.Add("RESET AGGREGATE MODEL $1", []byte{0, 1, 0, 0, 0, 0, 0, 0, 0, 9}, uint16(pgtype.NumericOID))
	f.Add("explain aggregate (upto $1)", []byte{0, 1, 0, 0, 0, 0, 0, 0, 0, 9}, uint16(pgtype.NumericOID))
	f.Add("explain aggregate (upto $1)", []byte{0, 1, 0x7f, 0xff, 0, 0, 0x3f, 0xff, 0, 9}, uint16(pgtype.NumericOID))
	f.Fuzz(func(t *testing.T, sql string, data []byte, oid uint16) {
		c, err := sqlparse.ParseCommand(sql, sqlparse.Env{BackslashEscapes: oid%2 == 1})
		if err == nil {
			require.True(t, strings.HasSuffix(sql, c.Query))
			require.LessOrEqual(t, len(c.ParamTypes(nil)), math.MaxUint16)
			var args sqlparse.Arguments
			if args, err = c.Arguments([]sqlparse.Value{{OID: uint32(oid), Binary: oid > 0, Data: data}}, "s"); err == nil {
				for _, radius := range append(args.Radii, args.UpTo) {
					require.True(t, radius >= 0 && radius <= 1e30)
				}
				return
			}
		}
		var fault *sqlparse.CommandError
		require.ErrorAs(t, err, &fault)
		require.True(t, fault.Position >= 1 && fault.Position <= utf8.RuneCountInString(sql)+1)
	})
}
