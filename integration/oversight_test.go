package integration

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/xaxa-sql/xaxa/internal/testing/testbed"
)

const oversightSetup = `
	CREATE TABLE shops AS SELECT n AS x, 'secret' AS kind FROM generate_series(1, 1000) n;
	CREATE TABLE stalls AS TABLE shops;
	GRANT SELECT ON shops, stalls TO PUBLIC`

// sendShopping runs three queries that teach, and two that do not.
func sendShopping(t *testing.T, db testbed.DB, table string) {
	t.Helper()
	conn := db.Connect(t)
	for i := range 3 {
		runSQL(t, conn, fmt.Sprintf("/* by 4711 */ SELECT count(*) FROM %s WHERE x BETWEEN 4711 - 4700 AND %d AND kind = 'secret'", table, 900+i))
	}
	for range 2 {
		runSQL(t, conn, "SELECT count(*) FROM "+table+" WHERE x BETWEEN 1 AND 4711 AND random() < 0.5")
	}
	runSQL(t, conn, "SHOW AGGREGATE MODELS")
}

func TestTrafficSaysWhatTeachesAndWhyNot(t *testing.T) {
	t.Parallel()
	direct := testbed.NewDB(t)
	direct.Exec(t, oversightSetup)
	db := direct.Via(testbed.Serve(t, direct.Addr).Addr)
	analyst, other := db.NewRole(t, testbed.Trust), db.NewRole(t, testbed.Trust)
	sendShopping(t, analyst, "shops")
	sendShopping(t, other, "stalls")
	assert.Equal(t, "query|calls|learned|reason|hint\n"+
		"SELECT count(*) FROM shops WHERE x BETWEEN ? - ? AND ? AND kind = ?|3|3||\n"+
		"SELECT count(*) FROM shops WHERE x BETWEEN ? AND ? AND random() < ?|2|0|random() is volatile, so the same query gives different answers|Remove it.\n"+
		"(2 rows)\n", analyst.Psql(t, "-Ac", "SHOW AGGREGATE TRAFFIC"))

	uncommitted := db.Psql(t, "-Atc", "BEGIN; DELETE FROM shops; SELECT max(x) FROM shops WHERE x BETWEEN 1 AND 2; ROLLBACK", "-c", "SHOW AGGREGATE TRAFFIC")
	assert.Contains(t, uncommitted, "|1|0|the transaction had uncommitted writes|")
}

func TestOnlyAdministratorsSayForAndTheySeeNoConstants(t *testing.T) {
	t.Parallel()
	direct := testbed.NewDB(t)
	direct.Exec(t, oversightSetup)
	admin, ann, bo := direct.NewRole(t, testbed.Trust), direct.NewRole(t, testbed.Trust), direct.NewRole(t, testbed.Trust)
	flags := []string{"--admin-roles", admin.User, "--store", testbed.NewDB(t).URL(), "--upstream-name", "main"}
	here, there := testbed.Serve(t, direct.Addr, flags...).Addr, testbed.Serve(t, direct.Addr, flags...).Addr
	for _, role := range []testbed.DB{ann, bo} {
		sendShopping(t, role.Via(here), "shops")
		sendShopping(t, role.Via(here), "stalls")
	}
	conn := ann.Via(here).Connect(t)
	for _, sql := range []string{
		"SHOW AGGREGATE TRAFFIC FOR ALL", "SHOW AGGREGATE TRAFFIC FOR ROLE " + ann.User, "SHOW AGGREGATE MODELS FOR ALL",
		"SHOW AGGREGATE MODELS FOR TABLE shops", "RESET AGGREGATE MODEL ALL FOR ROLE " + bo.User, "RESET AGGREGATE MODEL ALL FOR TABLE shops",
	} {
		assert.Equal(t, "42501", refusalOf(t, conn, sql).Code, sql)
	}

	ask := func(addr, sql string) []string {
		out := admin.Via(addr).Psql(t, "-Atc", sql)
		assert.NotContains(t, out, "secret")
		assert.NotContains(t, out, " 4711")
		return strings.FieldsFunc(out, func(r rune) bool { return r == '\n' })
	}
	assert.Empty(t, ask(here, "SHOW AGGREGATE MODELS"))
	assert.Len(t, ask(here, "SHOW AGGREGATE MODELS FOR ALL"), 4)
	assert.Len(t, ask(here, "SHOW AGGREGATE MODELS FOR TABLE public.stalls"), 2)
	assert.Empty(t, ask(here, "SHOW AGGREGATE MODELS FOR TABLE nowhere.stalls"))
	anns := ask(here, "SHOW AGGREGATE MODELS FOR ROLE "+ann.User)
	require.Len(t, anns, 2)
	assert.Regexp(t, `AND kind = \?\|3\|.*\|f\|`+direct.Name+`\|`+ann.User+`\|[1-9]\d+$`, anns[0])
	assert.Contains(t, ask(here, "SHOW AGGREGATE TRAFFIC FOR ALL")[0], "|6|6|")
	assert.Contains(t, ask(here, "SHOW AGGREGATE TRAFFIC FOR ROLE "+bo.User)[0], "|3|3|")

	sees := func(addr string, models int) {
		testbed.Eventually(t, fmt.Sprint(models, " models"), func() bool { return len(ask(addr, "SHOW AGGREGATE MODELS FOR ALL")) == models })
	}
	sees(there, 4)
	assert.Equal(t, []string{"2"}, ask(there, "RESET AGGREGATE MODEL ALL FOR ROLE "+ann.User))
	sees(here, 2)
	assert.Equal(t, []string{"1"}, ask(here, "RESET AGGREGATE MODEL ALL FOR TABLE shops"))
	sees(there, 1)
	assert.Contains(t, bo.Via(there).Psql(t, "-Atc", "SHOW AGGREGATE MODELS"), "stalls")
}
