package session

import (
	"fmt"
	"testing"
	"testing/synctest"
	"time"

	"github.com/jackc/pgx/v5/pgconn"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/xaxa-sql/xaxa/internal/sidecar/session/ddl"
	"github.com/xaxa-sql/xaxa/proxy"
	"github.com/xaxa-sql/xaxa/sqlparse"
)

// cannedServer answers any question alike.
type cannedServer struct {
	answer string
	err    error
}

func (s cannedServer) Ask(string, []proxy.Value) ([]proxy.Value, error) {
	return []proxy.Value{{Data: []byte(s.answer)}}, s.err
}

func catalogWith(schema string) cannedServer {
	return cannedServer{answer: fmt.Sprintf(`{"catalog": {"schemas": [{"id": "1", "name": "public"}, {"id": "2", "name": %q}]}}`, schema)}
}

func TestTheSearchPathLeavesOutSchemasThatAreKnownNotToExist(t *testing.T) {
	cfg := &Config{}
	tracker := logIn(cfg, "user", "ann", "search_path", `"$user", public`)
	path := func() []string { return tracker.View(time.Now()).Env.Settings.(settings).SearchPath() }
	assert.Equal(t, []string{"ann", "public"}, path())
	require.NoError(t, cfg.Watch.Prime("ann", catalogWith("bo")))
	assert.Equal(t, []string{"public"}, path())
	tracker.ran("CREATE SCHEMA ann")
	assert.Equal(t, []string{"ann", "public"}, path(), "while the definition is pending")
	require.NoError(t, cfg.Watch.Settle("ann", catalogWith("ann")))
	assert.Equal(t, []string{"ann", "public"}, path())
}

func TestADefinitionIsPendingUntilItIsAskedAboutOrTooOld(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		cfg := &Config{}
		tracker := logIn(cfg, "user", "ann", "search_path", "public")
		var reset []ddl.Name
		cfg.Watch.Apply = func(_ string, o ddl.Outcome, _ time.Time) { reset = append(reset, o.Relations...) }
		doubts := func(table string) bool { return cfg.Doubts(tracker.View(time.Now()), []sqlparse.Table{{Name: table}}) }

		tracker.ran("TRUNCATE t")
		assert.True(t, doubts("t"))
		assert.False(t, doubts("u"))
		assert.False(t, cfg.Watch.TakeTurn("ann"))
		time.Sleep(time.Minute)
		assert.True(t, cfg.Watch.TakeTurn("ann"))
		assert.False(t, cfg.Watch.TakeTurn("ann"), "one connection is enough")

		require.Error(t, cfg.Watch.Settle("ann", cannedServer{err: &pgconn.PgError{Code: "57014"}}))
		cfg.Watch.AssumeOlder(time.Hour)
		assert.Empty(t, reset)
		time.Sleep(time.Hour)
		cfg.Watch.AssumeOlder(time.Hour)
		assert.Equal(t, []ddl.Name{{Schema: "public", Name: "t"}}, reset)
		assert.False(t, doubts("t"))

		for range 20_001 {
			tracker.ran("TRUNCATE t")
		}
		assert.True(t, doubts("u"), "so many are folded into one that may have done anything")
	})
}
