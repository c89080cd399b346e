package integration

import (
	"fmt"
	"math/rand/v2"
	"strconv"
	"strings"
	"testing"

	"github.com/jackc/pgx/v5"
	"github.com/stretchr/testify/require"

	"github.com/xaxa-sql/xaxa/internal/pg/pgmsg"
	"github.com/xaxa-sql/xaxa/internal/testing/testbed"
)

// The steps of a walk. In each, {a,b} is a random choice, $u and $v are the roles that log in, $g is
// one that both may take, and $d is the database. A step may fail.
var (
	clientSteps = []string{
		"SET {,LOCAL} app.tenant = {120,160,200,240}", "SELECT set_config('app.tenant', '{120,160,}', {true,false})",
		"RESET {app.tenant,ALL,ROLE,search_path,SESSION AUTHORIZATION}", "DISCARD ALL", "SET {,LOCAL} ROLE {$g,NONE}",
		"SET {,LOCAL} search_path = {a,b,public}, {a,b,public}", "SET app.tenant = 280; SELECT 1/0", "SELECT set_config('app.tenant', 'x', false)::int",
		"BEGIN", "BEGIN; SAVEPOINT s", "ROLLBACK TO s", "{COMMIT,ROLLBACK}",
	}
	defaultSteps = []string{
		"ALTER {ROLE $u,ROLE $v,DATABASE $d,ROLE $u IN DATABASE $d} {SET app.tenant = 140,SET app.tenant = 220,SET search_path = b,RESET ALL}",
		"ALTER ROLE {$u,$v} SET role = $g",
	}
	definitionSteps = []string{
		"ALTER SCHEMA a RENAME TO c; ALTER SCHEMA b RENAME TO a; ALTER SCHEMA c RENAME TO b", "ALTER TABLE {a,b,public}.t SET SCHEMA {a,b,public}",
		"DROP TABLE {,IF EXISTS} {a,b,public}.t CASCADE", "CREATE TABLE {a,b,public}.t AS SELECT x FROM generate_series({1,130,170}, 1000) x",
		"CREATE TABLE {a,b,public}.t AS SELECT x FROM generate_series({110,190}, 1000) x", "TRUNCATE {a,b,public}.t",
		"CREATE OR REPLACE VIEW public.v AS SELECT x FROM {a,b,public}.t WHERE x < {250,999}", "ALTER VIEW public.v SET (security_invoker = {on,off})",
		"ALTER TABLE {a,b,public}.t {ENABLE,ENABLE,DISABLE} ROW LEVEL SECURITY", "CREATE POLICY p ON {a,b,public}.t USING (x <= public.most())",
		"CREATE POLICY q ON {a,b,public}.t TO {$u,$g} USING (x > 270)", "DROP POLICY {p,q} ON {a,b,public}.t", "ALTER ROLE {$u,$g} {BYPASSRLS,NOBYPASSRLS}",
		"DROP OWNED BY {$u,$g}",
	}
	idleSteps = []string{
		"DROP SCHEMA IF EXISTS {nosuch,$u,$g} {,CASCADE}", "DROP {TABLE,VIEW} IF EXISTS {nosuch,$u,$v}.{t,v} {,CASCADE}", "DROP TYPE IF EXISTS nosuch CASCADE",
		"BEGIN; TRUNCATE {a,b,public}.t; ROLLBACK", "BEGIN; SAVEPOINT s; TRUNCATE {a,b,public}.t; ROLLBACK TO s; COMMIT", "TRUNCATE {a,b,public}.t; SELECT 1/0",
		"CREATE TEMP TABLE t (); TRUNCATE t; DROP TABLE t", "ALTER TABLE IF EXISTS $u.t RENAME TO v", "DROP POLICY IF EXISTS nosuch ON {a,b,public}.t",
	}
	walkedTables = []string{"t", "t", "a.t", "public.v"}
)

// walkSetup has a policy that tells apart each tenant, an empty one, and none.
const walkSetup = `ALTER DEFAULT PRIVILEGES GRANT ALL ON TABLES TO PUBLIC; CREATE SCHEMA a; CREATE SCHEMA b; GRANT USAGE ON SCHEMA a, b TO PUBLIC;
	GRANT $g TO $u, $v;
	CREATE FUNCTION most() RETURNS int STABLE RETURN CASE current_setting('app.tenant', true) WHEN '' THEN 110
		ELSE coalesce(current_setting('app.tenant', true)::int, 260) END;
	CREATE TABLE t AS SELECT x FROM generate_series(1, 1000) x; CREATE TABLE a.t AS SELECT x FROM generate_series(105, 1000) x;
	ALTER TABLE t ENABLE ROW LEVEL SECURITY; CREATE POLICY p ON t USING (x <= most());
	ALTER TABLE a.t ENABLE ROW LEVEL SECURITY; CREATE POLICY p ON a.t USING (x <= most());
	CREATE VIEW v WITH (security_invoker) AS TABLE t`

// A scopeWalk takes random steps on a few connections, all through one proxy.
type scopeWalk struct {
	t       *testing.T
	random  *rand.Rand
	names   *strings.Replacer
	logins  []testbed.DB
	admin   *pgx.Conn
	clients [3]*pgx.Conn
	log     []string
	shared  int // the explanations that were checked against the server
}

// TestScopesAgreeWithTheServer requires that whatever a connection is explained is what the server
// would answer it, whoever taught the model; and that a statement that changed nothing removes nothing.
func TestScopesAgreeWithTheServer(t *testing.T) {
	t.Parallel()
	const seeds, steps = 3, 120
	for seed := range uint64(seeds) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			testbed.EachVersion(t, func(t *testing.T, db testbed.DB) {
				w := newScopeWalk(t, db.Via(testbed.Serve(t, db.Addr).Addr), seed)
				for range steps {
					w.step()
					for _, conn := range w.clients {
						w.check(conn, walkedTables[w.random.IntN(len(walkedTables))])
					}
				}
				require.Greater(t, w.shared, steps/4, "too few explanations to prove anything")
			})
		})
	}
}

func newScopeWalk(t *testing.T, db testbed.DB, seed uint64) *scopeWalk {
	t.Helper()
	u, v, g := db.NewRole(t, testbed.Trust), db.NewRole(t, testbed.Trust), db.NewRole(t, testbed.Trust)
	w := &scopeWalk{
		t: t, random: rand.New(rand.NewPCG(seed, 0)), logins: []testbed.DB{u, u, v}, admin: db.Connect(t),
		names: strings.NewReplacer("$u", u.User, "$v", v.User, "$g", g.User, "$d", db.Name),
	}
	runSQL(t, w.admin, w.names.Replace(walkSetup))
	for i := range w.clients {
		w.clients[i] = w.logins[i].Connect(t)
	}
	return w
}

func (w *scopeWalk) step() {
	i := w.random.IntN(len(w.clients))
	switch kind := w.random.IntN(10); {
	case kind < 4:
		w.run(w.clients[i], w.draw(clientSteps))
	case kind < 6:
		w.run(w.admin, w.draw(defaultSteps))
		require.NoError(w.t, w.clients[i].Close(w.t.Context()))
		w.clients[i] = w.logins[i].Connect(w.t)
	case kind < 8:
		w.endTransactions()
		w.run(w.admin, fmt.Sprintf(w.draw([]string{"%s", "%s", "BEGIN; %s; COMMIT AND CHAIN", "BEGIN; SAVEPOINT s; %s; RELEASE s"}), w.draw(definitionSteps)))
		w.run(w.admin, w.draw([]string{"{COMMIT,COMMIT,ROLLBACK}"}))
	default:
		w.endTransactions()
		before := w.observations()
		w.run(w.clients[i], w.draw(idleSteps))
		w.run(w.clients[i], "ROLLBACK")
		require.Equal(w.t, before, w.observations(), w.history())
	}
}

// draw picks a step, and makes its choices.
func (w *scopeWalk) draw(steps []string) string {
	step := steps[w.random.IntN(len(steps))]
	for strings.Contains(step, "{") {
		before, rest, _ := strings.Cut(step, "{")
		list, after, _ := strings.Cut(rest, "}")
		choices := strings.Split(list, ",")
		step = before + choices[w.random.IntN(len(choices))] + after
	}
	return w.names.Replace(step)
}

func (w *scopeWalk) run(conn *pgx.Conn, sql string) {
	err := conn.PgConn().Exec(testbed.Context(w.t), sql).Close()
	w.log = append(w.log, fmt.Sprintf("%d: %s -- %v", conn.PgConn().PID(), sql, err))
}

func (w *scopeWalk) history() string { return strings.Join(w.log, "\n") }

// endTransactions frees the clients' locks.
func (w *scopeWalk) endTransactions() {
	for _, conn := range w.clients {
		if conn.PgConn().TxStatus() != pgmsg.Idle {
			w.run(conn, w.draw([]string{"{COMMIT,ROLLBACK}"}))
		}
	}
}

func (w *scopeWalk) observations() (counts []int64) {
	for _, conn := range w.clients {
		var sum int64
		results, err := conn.PgConn().Exec(testbed.Context(w.t), "SHOW AGGREGATE MODELS").ReadAll()
		require.NoError(w.t, err, w.history())
		for _, row := range results[0].Rows {
			n, err := strconv.ParseInt(string(row[2]), 10, 64)
			require.NoError(w.t, err)
			sum += n
		}
		counts = append(counts, sum)
	}
	return counts
}

// check compares the explanation with the server's answer, and teaches the query if there is none.
func (w *scopeWalk) check(conn *pgx.Conn, table string) {
	status := conn.PgConn().TxStatus()
	if status == pgmsg.Aborted {
		return
	}
	attempt := func(f func()) { // A failure must not end the client's transaction.
		if status == pgmsg.InBlock {
			runSQL(w.t, conn, "SAVEPOINT probe")
			defer runSQL(w.t, conn, "ROLLBACK TO probe")
		}
		f()
	}
	var actual, estimate float64
	var known bool
	var err error
	attempt(func() { estimate, known = explainedCount(w.t, conn, table) })
	attempt(func() { // This spelling teaches nothing.
		err = conn.QueryRow(w.t.Context(), "SELECT cardinality(ARRAY(SELECT x FROM "+table+" WHERE x BETWEEN 100 AND 300))", pgx.QueryExecModeExec).Scan(&actual)
	})
	if known {
		w.shared++
		require.NoError(w.t, err, "%d is explained %s after\n%s", conn.PgConn().PID(), table, w.history())
		require.InDelta(w.t, actual, estimate, 2, "%d on %s after\n%s", conn.PgConn().PID(), table, w.history())
	} else if err == nil {
		attempt(func() { runScript(w.t, conn, "EXPLAIN AGGREGATE (ANALYZE) "+countOf(table)) })
	}
}
