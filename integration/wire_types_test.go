package integration

import (
	"encoding/binary"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/jackc/pgx/v5/pgproto3"
	"github.com/jackc/pgx/v5/pgtype"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/xaxa-sql/xaxa/internal/pg/pgmsg"
	"github.com/xaxa-sql/xaxa/internal/testing/testbed"
)

const (
	numbersSetup = "CREATE TABLE numbers AS SELECT generate_series(1, 1000) x; GRANT ALL ON numbers TO PUBLIC"
	numbersQuery = "SELECT count(*) FROM numbers WHERE x BETWEEN $1 AND $2"
)

// bindBounds binds the unnamed portal to two int4 values, and asks for binary results.
func bindBounds(statement string, format int16, bounds ...uint32) *pgproto3.Bind {
	bind := &pgproto3.Bind{PreparedStatement: statement, ParameterFormatCodes: []int16{format}, ResultFormatCodes: []int16{pgproto3.BinaryFormat}}
	for _, bound := range bounds {
		data := fmt.Append(nil, bound)
		if format == pgproto3.BinaryFormat {
			data = binary.BigEndian.AppendUint32(nil, bound)
		}
		bind.Parameters = append(bind.Parameters, data)
	}
	return bind
}

func TestBinaryValuesAreLearnedWithoutADescribe(t *testing.T) {
	t.Parallel()
	const lessons = 20
	run := wireE("", 0)
	testbed.EachVersion(t, func(t *testing.T, db testbed.DB) {
		db.Exec(t, numbersSetup)
		addr := testbed.Serve(t, db.Addr).Addr
		for name, lesson := range map[string]func(low, high uint32) wireMessages{
			"results":    func(l, h uint32) wireMessages { return wireMessages{bindBounds("a", 0, l, h), run, wireS} },
			"parameters": func(l, h uint32) wireMessages { return wireMessages{bindBounds("a", 1, l, h), run, wireS} },
			"only the portal is described": func(l, h uint32) wireMessages {
				return wireMessages{wireP("", numbersQuery), bindBounds("", 1, l, h), wireD(pgmsg.Portal, ""), run, wireS}
			},
			"prepared again each time, as by a pooler": func(l, h uint32) wireMessages {
				return wireMessages{wireC(pgmsg.Statement, "b"), wireP("b", numbersQuery), bindBounds("b", 1, l, h), run, wireS}
			},
			"replaced before it runs": func(l, h uint32) wireMessages {
				return wireMessages{wireP("", numbersQuery), bindBounds("", 1, l, h), wireP("", localRow), run, wireS}
			},
			"after a Bind that fails": func(l, h uint32) wireMessages {
				return wireMessages{bindBounds("a", 1, l), run, wireS, bindBounds("a", 1, l, h), run, wireS}
			},
		} {
			role := db.NewRole(t, testbed.Trust)
			sequence := wireMessages{wireP("a", numbersQuery), wireS}
			for i := range uint32(lessons) {
				sequence = append(sequence, lesson(490-9*i, 510+11*i)...)
			}
			play := func(db testbed.DB, sequence wireMessages) (replies []string) {
				c := wireLogin(t, db)
				for batch := range slices.Chunk(sequence, 2) { // The writes end in the middle of batches.
					c.send(batch...)
				}
				c.send(&pgproto3.Terminate{})
				return wireDescribe(c.untilEnd())
			}
			assert.Equal(t, play(role, twinOf(sequence)), play(role.Via(addr), sequence), name)

			c := wireLogin(t, role.Via(addr))
			c.send(wireP("", "EXPLAIN AGGREGATE (FORMAT JSON) "+numbersQuery), bindBounds("", 1, 400, 600), run, wireS)
			replies := c.untilReady()
			if assert.Equal(t, "12DCZ", wireKinds(replies), name) {
				assert.Regexp(t, `"observations": ?20\b`, string(replies[2].body), name)
				assert.Regexp(t, `"estimate": ?(19|20)\d\b`, string(replies[2].body), name)
			}
		}
	})
}

// describedTypes returns the types of the one ParameterDescription among replies.
func describedTypes(t *testing.T, replies []wireReply) []uint32 {
	t.Helper()
	at := strings.IndexByte(wireKinds(replies), 't')
	require.GreaterOrEqual(t, at, 0, wireDescribe(replies))
	var description pgproto3.ParameterDescription
	require.NoError(t, description.Decode(replies[at].body))
	return description.ParameterOIDs
}

func TestParametersOfAQueryThatNeverRanHaveTheServersTypes(t *testing.T) {
	t.Parallel()
	const int4, bigint, float8 = pgtype.Int4OID, pgtype.Int8OID, pgtype.Float8OID
	testbed.EachVersion(t, func(t *testing.T, db testbed.DB) {
		db.Exec(t, numbersSetup)
		network := testbed.NewRelay(t, db.Addr)
		c := wireLogin(t, db.NewRole(t, testbed.Trust).Via(testbed.Serve(t, network.Addr).Addr))
		const from = " SELECT count(*) FROM numbers WHERE "
		for _, test := range []struct {
			sql            string
			declared, want []uint32
			asks           bool
		}{
			{from + "x BETWEEN $1::int8 AND CAST($2 AS int)", nil, []uint32{bigint, int4}, false},
			{from + "x BETWEEN $1 AND $2", []uint32{bigint, bigint}, []uint32{bigint, bigint}, false},
			{from + "x BETWEEN $1 AND $2", nil, []uint32{int4, int4}, true},
			{from + "x BETWEEN $1 AND $2", []uint32{bigint}, []uint32{bigint, int4}, true},
			{from + "abs(x - $1) < $2", nil, []uint32{int4, int4}, true},
			{"(UPTO $1, TARGET $4)" + from + "x BETWEEN $2 AND $3", nil, []uint32{float8, int4, int4, float8}, true},
			{from + "nosuch BETWEEN $1 AND $2::int", nil, []uint32{0, int4}, true},
		} {
			before := network.Sent()
			c.send(&pgproto3.Parse{Query: "EXPLAIN AGGREGATE " + test.sql, ParameterOIDs: test.declared}, wireD(pgmsg.Statement, ""), wireS)
			replies := c.untilReady()
			assert.Equal(t, "1tTZ", wireKinds(replies), test.sql)
			assert.Equal(t, test.want, describedTypes(t, replies), test.sql)
			assert.Equal(t, test.asks, network.Sent() > before, test.sql)
		}
	})
}

func TestAskingForTypesLeavesTheTransactionAlone(t *testing.T) {
	t.Parallel()
	testbed.EachVersion(t, func(t *testing.T, db testbed.DB) {
		db.Exec(t, numbersSetup)
		through := db.NewRole(t, testbed.Trust).Via(testbed.Serve(t, db.Addr).Addr)
		insert := wireRun("INSERT INTO numbers VALUES (0)", wireP("", "SELECT 7"), wireB("", ""))
		describe := wireMessages{
			wireP("bad", "EXPLAIN AGGREGATE SELECT count(*) FROM nosuch WHERE x BETWEEN $1 AND $2"), wireD(pgmsg.Statement, "bad"),
			wireP("good", "EXPLAIN AGGREGATE "+numbersQuery), wireD(pgmsg.Statement, "good"),
		}
		for _, test := range []struct {
			name          string
			before, after wireMessages
			kinds, kept   string
			types         uint32
		}{
			{"a block", slices.Concat(wireRun("BEGIN"), insert), wireRun("COMMIT"), "12C12C121tT1tTDC2DC12CZ", "1", pgtype.Int4OID},
			{"a block that is undone", slices.Concat(wireRun("BEGIN"), insert), wireRun("ROLLBACK"), "12C12C121tT1tTDC2DC12CZ", "0", pgtype.Int4OID},
			{"an implicit transaction", insert, nil, "12C121tT1tTDC2DCZ", "1", 0},
			{"one that is undone", insert, wireRun("SELEC"), "12C121tT1tTDC2DCEZ", "0", 0},
			{"only a portal", insert[3:], nil, "121tT1tTDC2DCZ", "0", 0},
		} {
			c := wireLogin(t, through)
			c.query("DELETE FROM numbers")
			c.send(slices.Concat(test.before, describe, wireMessages{wireE("", 0), wireB("", ""), wireE("", 0)}, test.after, wireMessages{wireS})...)
			replies := c.untilReady()
			require.Equal(t, test.kinds, wireKinds(replies), test.name)
			assert.Equal(t, []uint32{test.types, test.types}, describedTypes(t, replies[strings.LastIndexByte(test.kinds, 't'):]), test.name)
			assert.Equal(t, test.kept, string(c.query("SELECT count(*) FROM numbers")[1].body[6:]), test.name)
			assert.Equal(t, "TCZ", wireKinds(c.query("SELECT name FROM pg_prepared_statements")), test.name)
		}
	})
}
