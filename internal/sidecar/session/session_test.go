package session

import (
	"crypto/sha256"
	"encoding/hex"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/xaxa-sql/xaxa/internal/pg/pgmsg"
	"github.com/xaxa-sql/xaxa/internal/pg/sqlscan"
	"github.com/xaxa-sql/xaxa/internal/sidecar/session/ddl"
	"github.com/xaxa-sql/xaxa/proxy"
)

// How scopes follow real servers is tested in integration/.

func logIn(cfg *Config, pairs ...string) *Tracker {
	var startup []proxy.Parameter
	for i := 0; i < len(pairs); i += 2 {
		startup = append(startup, proxy.Parameter{Name: pairs[i], Value: pairs[i+1]})
	}
	cfg.Watch = ddl.NewWatch()
	t := New(cfg, startup)
	t.Reported(proxy.Parameter{Name: "TimeZone", Value: "UTC"})
	t.Ready(pgmsg.Idle)
	return t
}

func (t *Tracker) ran(sql string) *Tracker {
	tag, _, _ := strings.Cut(sql, " ")
	t.Completed(&proxy.Result{SQL: []byte(sql), Tag: []byte(tag)})
	t.Ready(pgmsg.Idle)
	return t
}

// Saved models are found by these keys. If one changes, the state needs a migration.
func TestScopeKeysNeverChange(t *testing.T) {
	cfg := &Config{Upstream: "db:5432", Pools: map[string]string{"ann": "ann,bo"}}
	for digested, tracker := range map[string]*Tracker{
		`"db:5432" "cy" role "cy" role "cy" role "cy"`:                        logIn(cfg, "user", "cy", "application_name", "psql"),
		`"db:5432" "city" pool "ann,bo" pool "ann,bo" role "cy"`:              logIn(cfg, "user", "ann", "database", "city").ran("SET ROLE cy"),
		`"db:5432" "cy" role "cy" role "cy" role "cy" "app.tenant"="a b"`:     logIn(cfg, "user", "cy", "options", `-c App.Tenant=a\ b -c work_mem=1MB`),
		`"db:5432" "cy" role "cy" role "cy" role "cy" "search_path"="a\x00B"`: logIn(cfg, "user", "cy").ran(`SET search_path = A, "B"`),
	} {
		want := sha256.Sum256([]byte(digested))
		assert.Equal(t, hex.EncodeToString(want[:]), tracker.View(time.Time{}).ScopeKey, digested)
	}
}

func TestValuesCannotImitateAnotherScope(t *testing.T) {
	cfg := &Config{}
	seen := map[string]bool{}
	for _, tracker := range []*Tracker{
		logIn(cfg, "user", "u", "a.b", "1", "a.c", "2"),
		logIn(cfg, "user", "u", "a.b", `1" "a.c"="2`),
		logIn(cfg, "user", "u").ran(`SET search_path = a, b`),
		logIn(cfg, "user", "u").ran(`SET search_path = 'a, b'`),
		logIn(cfg, "user", "u").ran(`SET a.b = ''`),
		logIn(cfg, "user", "u").ran(`RESET a.b`),
		logIn(cfg, "user", "u"),
		logIn(&Config{Pools: map[string]string{"v": "u"}}, "user", "v", "database", "u"),
	} {
		key := tracker.View(time.Time{}).ScopeKey
		require.NotEmpty(t, key)
		require.False(t, seen[key])
		seen[key] = true
	}
}

func TestPlainStatementsAllocateNothing(t *testing.T) {
	tracker := logIn(&Config{}, "user", "u")
	var results []*proxy.Result
	for _, tag := range []string{"BEGIN", "SELECT 1", "UPDATE 1", "COMMIT"} {
		results = append(results, &proxy.Result{Tag: []byte(tag)})
	}
	assert.Zero(t, testing.AllocsPerRun(100, func() {
		for i, result := range results {
			tracker.Completed(result)
			tracker.Ready("TTTI"[i])
		}
	}))
}

// FuzzTracker requires that no statement, even one that no server would accept, panics on the relay path.
func FuzzTracker(f *testing.F) {
	for _, sql := range []string{
		"SET LOCAL a.b TO 'c', 1", "RESET SESSION AUTHORIZATION", "SELECT set_config('a.b', $1, true) AS x, (1", "SAVEPOINT a; ROLLBACK TO a",
		"CREATE TEMP TABLE t () ON COMMIT DROP; DROP TABLE ONLY (t), s.u", "DECLARE c CURSOR WITH HOLD FOR SELECT count(*) FROM t WHERE x; FETCH c",
		"ALTER TABLE IF EXISTS a.t SET SCHEMA b; GRANT a TO b", "DO $$ BEGIN DROP SCHEMA a CASCADE; END $$",
		"DO $$ SET ROLE a $$; DISCARD ALL", "ALTER TABLE t RENAME TO u", "PREPARE p AS SELECT set_config(",
	} {
		f.Add(sql)
	}
	f.Fuzz(func(t *testing.T, sql string) {
		tracker := logIn(&Config{Functions: sqlscan.Patterns{"set_*"}}, "user", "u", "options", sql)
		scanner := sqlscan.New([]byte(sql), sqlscan.Dialect{})
		for st, ok := scanner.Statement(nil); ok; st, ok = scanner.Statement(nil) {
			row := []proxy.Value{{Data: []byte("v")}}
			tracker.Completed(&proxy.Result{SQL: st.Text, Tag: []byte("SELECT 1"), Params: row, Rows: 1, Row: row})
		}
		view := tracker.View(time.Time{})
		require.NotEqual(t, view.ScopeKey == "", view.Unknown == "")
	})
}
