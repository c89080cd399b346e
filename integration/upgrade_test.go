package integration

import (
	"compress/gzip"
	"encoding/json"
	"io"
	"os"
	"path/filepath"
	"testing"

	"github.com/jackc/pgx/v5"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/xaxa-sql/xaxa/internal/testing/pgtemp"
	"github.com/xaxa-sql/xaxa/internal/testing/testbed"
)

const firstReleaseData = "testdata/format1"

// A pinnedModel is what the first release said of one of its models.
type pinnedModel struct {
	Role, Query, ID, Template string
	Observations              int64
	Aggregates                []struct{ Estimate, Low, High, Answer float64 }
}

func firstReleaseFile(t *testing.T, name string) []byte {
	file, err := os.Open(filepath.Join(firstReleaseData, name))
	require.NoError(t, err)
	defer file.Close()
	unpacked := io.Reader(file)
	if filepath.Ext(name) == ".gz" {
		unpacked, err = gzip.NewReader(file)
		require.NoError(t, err)
	}
	data, err := io.ReadAll(unpacked)
	require.NoError(t, err)
	return data
}

// An upgrade is a sidecar in front of the database that the first release served.
type upgrade struct {
	*testbed.Proxy
	pinned []pinnedModel
}

func (u upgrade) connect(t *testing.T, role string) *pgx.Conn {
	return testbed.DB{Addr: u.Addr, Name: "first_release", User: role}.Connect(t)
}

// listed returns each of a role's models as its template and its number of observations, by id.
func (u upgrade) listed(t *testing.T, role string) map[string]pinnedModel {
	conn, models := u.connect(t, role), map[string]pinnedModel{}
	defer conn.Close(t.Context())
	var m pinnedModel
	rows, _ := conn.Query(t.Context(), "SHOW AGGREGATE MODELS")
	_, err := pgx.ForEachRow(rows, []any{&m.ID, &m.Template, &m.Observations, nil, nil, nil}, func() error {
		models[m.ID] = m
		return nil
	})
	require.NoError(t, err)
	return models
}

func (u upgrade) requireListedAsBefore(t *testing.T) {
	for _, role := range []string{"analyst", "tenant"} {
		want := map[string]pinnedModel{}
		for _, m := range u.pinned {
			if m.Role == role {
				want[m.ID] = pinnedModel{ID: m.ID, Template: m.Template, Observations: m.Observations}
			}
		}
		require.Equal(t, want, u.listed(t, role))
	}
}

func (u upgrade) requireExplainedAsBefore(t *testing.T) {
	conns := map[string]*pgx.Conn{"analyst": u.connect(t, "analyst"), "tenant": u.connect(t, "tenant")}
	for _, before := range u.pinned {
		var now pinnedModel
		require.NoError(t, conns[before.Role].QueryRow(t.Context(), "EXPLAIN AGGREGATE (FORMAT JSON) "+before.Query).Scan(&now), before.Query)
		assert.Equal(t, before.Template, now.Template)
		assert.GreaterOrEqual(t, now.Observations, before.Observations, before.Query)
		require.Len(t, now.Aggregates, len(before.Aggregates), before.Query)
		for i, old := range before.Aggregates {
			low, high := min(old.Low, old.Answer), max(old.High, old.Answer) // Where the old interval missed, nearer is right too.
			assert.InDelta(t, (low+high)/2, now.Aggregates[i].Estimate, (high-low)/2, "aggregate %d of %s", i, before.Query)
		}
	}
}

func TestWhatTheFirstReleaseSavedAndSharedStillAnswers(t *testing.T) {
	t.Parallel()
	server := testbed.NewServer(t, pgtemp.Options{}) // Scopes depend on the names of roles and databases.
	for _, sql := range []string{
		"CREATE DATABASE first_release",
		"CREATE ROLE analyst LOGIN IN ROLE login_trust; CREATE ROLE tenant LOGIN IN ROLE login_trust; ALTER ROLE tenant SET app.tenant = 7",
	} {
		require.NoError(t, server.Exec(t.Context(), pgtemp.Superuser, sql))
	}
	var pinned []pinnedModel
	require.NoError(t, json.Unmarshal(firstReleaseFile(t, "models.json"), &pinned))
	state := firstReleaseFile(t, "state.db.gz")

	for name, has := range map[string]struct{ file, store bool }{"file": {true, false}, "store": {false, true}, "both": {true, true}} {
		t.Run(name, func(t *testing.T) {
			dir := t.TempDir()
			flags := []string{"--upstream-name", "main", "--max-age", "876000h", "--state-dir", dir}
			if has.file {
				require.NoError(t, os.WriteFile(filepath.Join(dir, "state.db"), state, 0o600))
			}
			if has.store {
				store := server.NewDB(t)
				store.Exec(t, string(firstReleaseFile(t, "store.sql.gz")))
				flags = append(flags, "--store", store.URL())
			}
			u := upgrade{Proxy: testbed.Serve(t, server.Addr(), flags...), pinned: pinned}
			if has.store {
				testbed.Eventually(t, "the table to be read", func() bool { return u.Metric(t, `xaxa_store_up{store="shared"}`) == 1 })
			}
			u.requireListedAsBefore(t)
			u.requireExplainedAsBefore(t)
			adopted := u.listed(t, "analyst")
			u.Restart(t)
			require.Equal(t, adopted, u.listed(t, "analyst"))
			u.requireExplainedAsBefore(t)

			for _, m := range []pinnedModel{pinned[1], pinned[len(pinned)-1]} {
				conn := u.connect(t, m.Role)
				runSQL(t, conn, "RESET AGGREGATE MODEL '"+m.ID+"'")
				require.Equal(t, "55000", refusalOf(t, conn, "EXPLAIN AGGREGATE "+m.Query).Code)
			}
			require.Len(t, u.listed(t, "analyst"), len(adopted)-1)
			require.NotContains(t, u.Log(), "level=ERROR")
			if has.file {
				kept, err := os.ReadFile(filepath.Join(dir, "state.db.format1"))
				require.NoError(t, err)
				require.Equal(t, state, kept)
			}
		})
	}
}
