package sqlscan

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func split(sql string, dialect Dialect) (texts []string) {
	s := New([]byte(sql), dialect)
	for st, ok := s.Statement(nil); ok; st, ok = s.Statement(nil) {
		texts = append(texts, string(st.Text))
	}
	return texts
}

func TestSemicolonsThatEndNothing(t *testing.T) {
	for _, sql := range []string{
		`select ';', ";", $$;$$, $a$ $$; $a$, E'\';', U&';'`,
		"select /* ; /* ; */ ; */ 1 -- ;\n + 1",
		"select E'a'\n -- ;\n'\\';'",
		`select a$$, 'it''s;'`,
		`create rule r as on insert to t do (select 1; select 2)`,
		`create function f() returns int begin atomic select case when true then 1 end; select 2; end`,
	} {
		assert.Equal(t, []string{sql, "select 2"}, split(";; "+sql+" ;; select 2 -- end", Dialect{}))
	}
}

func TestDialectDecidesWhereStringsEnd(t *testing.T) {
	assert.Len(t, split(`select '\'; select '`, Dialect{}), 2)
	assert.Len(t, split(`select '\'; select '`, Dialect{BackslashEscapes: true}), 1)
	sjis := "select E'\x95\\'; select 2" // The second byte of this character is a backslash.
	assert.Len(t, split(sjis, Dialect{Pair: func(c byte) bool { return c >= 0x81 }}), 2)
}

func TestVerbsAndTraits(t *testing.T) {
	for sql, want := range map[string]Statement{
		"/* c */ ExPlain\naggregate select 1":                                   {Verb: Local},
		"explain analyze select 1":                                              {Verb: Explain},
		"show aggregate models":                                                 {Verb: Local},
		"show aggregate traffic":                                                {Verb: Local},
		"Survey aggregate (cells 9)":                                            {Verb: Local},
		"select k, count(*) from t group by 1":                                  {Verb: Select, Traits: Aggregates, Grouped: true},
		"select k from t where x group by 1":                                    {Verb: Select},
		"select mode() within group (order by x) from t where y":                {Verb: Select, Traits: Aggregates},
		"select count(*) from (select distinct a from t where at::date = $1) s": {Verb: Select, Traits: Aggregates},
		"show aggregate.x":                                                      {Verb: Other},
		"reset aggregate model all":                                             {Verb: Local},
		"reset aggregate.x":                                                     {Verb: Set},
		"rollback work to a":                                                    {Verb: Savepoint},
		"rollback and chain":                                                    {Verb: Finish, Traits: Chains},
		"prepare transaction 'x'":                                               {Verb: Finish},
		"prepare transaction as select 1":                                       {Verb: Prepare},
		"select a from t where id = 1 for update":                               {Verb: Select},
		"select count(*) from t":                                                {Verb: Select},
		`(select pg_catalog."count" (*) from t where x<1)`:                      {Verb: Select, Traits: Aggregates},
		"select 'count(' from t where 'set_config('":                            {Verb: Select},
		"with d as (delete from t) select 1":                                    {Verb: Select, Traits: Writes},
		"update t set a = 1":                                                    {Verb: Modify},
		"update pg_settings set setting = 'a'":                                  {Verb: Modify, Traits: Sets},
		"copy (select 1 from t) to stdout":                                      {Verb: Copy},
		"copy t from stdin":                                                     {Verb: Copy, Traits: Writes},
		"select app.Set_Tenant(1)":                                              {Verb: Select, Traits: Sets},
		"select set_bit(b, 1, 0)":                                               {Verb: Select},
		"select * from t join xaxa_explain($$ q $$) using":                      {Verb: Select, Traits: Inline},
		"select * from mine.xaxa_explain('q')":                                  {Verb: Select},
	} {
		s := New([]byte(sql), Dialect{})
		got, ok := s.Statement(Patterns{"set_*"})
		require.True(t, ok)
		assert.Equal(t, want, Statement{Verb: got.Verb, Traits: got.Traits, Grouped: got.Grouped}, sql)
	}
}

func TestCursorUse(t *testing.T) {
	for sql, want := range map[string]CursorUse{
		`DECLARE "C 1" BINARY NO SCROLL CURSOR WITH HOLD FOR SELECT 1`: {Name: "C 1", Held: true},
		`declare c cursor for with hold as (select 1) table hold`:      {Name: "c"},
		`FETCH c`:                    {Name: "c", Forward: 1},
		`FETCH next`:                 {Name: "next", Forward: 1},
		`FETCH NEXT FROM C`:          {Name: "c", Forward: 1},
		`FETCH FORWARD 100 FROM "c"`: {Name: "c", Forward: 100},
		`FETCH 7 c`:                  {Name: "c", Forward: 7},
		`FETCH ALL IN c`:             {Name: "c", Forward: AllRows},
		`FETCH FORWARD ALL c`:        {Name: "c", Forward: AllRows},
		`FETCH 0 c`:                  {Name: "c"},
		`FETCH -2 c`:                 {Name: "c"},
		`FETCH BACKWARD ALL c`:       {Name: "c"},
		`FETCH RELATIVE 2 c`:         {Name: "c"},
		`FETCH LAST c`:               {Name: "c"},
		`MOVE 5 c`:                   {Name: "c"},
		`CLOSE "all"`:                {Name: "all"},
		`CLOSE ALL`:                  {},
		`MOVE U&"\0063"`:             {},
		`FETCH`:                      {Name: "fetch"},
	} {
		s := New([]byte(sql), Dialect{})
		st, _ := s.Statement(nil)
		assert.Equal(t, want, st.Cursor(Dialect{}), sql)
	}
}

func TestUnquote(t *testing.T) {
	for sql, want := range map[string]string{
		`'it''s'`: "it's", `'a\n'`: `a\n`, `E'a\n\'\\'`: "a\n'\\", `$q$a$$b$q$`: "a$$b", "'a' \n 'b'": "ab", `''`: "", "'a'\n''": "a",
	} {
		s := New([]byte(sql), Dialect{})
		got, ok := s.Unquote(s.Next())
		assert.True(t, ok, sql)
		assert.Equal(t, want, got, sql)
	}
	for _, sql := range []string{`E'\x41'`, `U&'\0041'`, `'open`, `word`} {
		s := New([]byte(sql), Dialect{})
		_, ok := s.Unquote(s.Next())
		assert.False(t, ok, sql)
	}
}

func TestNames(t *testing.T) {
	s := New([]byte(`db.Mixed."Say ""hi""" `+strings.Repeat("é", 40)), Dialect{})
	schema, name, ok := s.QualifiedName()
	require.True(t, ok)
	assert.Equal(t, []string{"mixed", `Say "hi"`}, []string{schema, name})
	long, _ := s.Next().Name()
	assert.Equal(t, strings.Repeat("é", 31), long)
}

func TestScanningAllocatesNothing(t *testing.T) {
	sql, watched := []byte("begin; SELECT lower(a), 'x' FROM t WHERE id = 12; rollback"), Patterns{"set_*"}
	assert.Zero(t, testing.AllocsPerRun(10, func() {
		s := New(sql, Dialect{})
		for ok := true; ok; {
			_, ok = s.Statement(watched)
		}
	}))
}

func FuzzScanner(f *testing.F) {
	f.Add("select E'a\\''\n'b', $a$x$a$, \"q\"\"\" /* /* */ */; deallocate prepare p", true)
	f.Fuzz(func(t *testing.T, sql string, odd bool) {
		dialect := Dialect{BackslashEscapes: odd}
		if odd {
			dialect.Pair = func(c byte) bool { return c >= 0x81 }
		}
		s, end := New([]byte(sql), dialect), 0
		for token := s.Next(); token.Kind != End; token = s.Next() {
			require.GreaterOrEqual(t, token.Start, end)
			require.NotEmpty(t, token.Text)
			end = token.End()
			token.Name()
			s.Unquote(token)
		}
		for _, text := range split(sql, dialect) {
			require.Len(t, split(text, dialect), 1)
		}
	})
}

func BenchmarkStatement(b *testing.B) {
	sql := []byte("SELECT count(*), avg(v) FROM flood WHERE sqrt(power(x - 512, 2) + power(y - 77, 2)) < 140;")
	b.SetBytes(int64(len(sql)))
	for b.Loop() {
		s := New(sql, Dialect{})
		s.Statement(Patterns{"set_*"})
	}
}
