package sidecar

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestUpstreamSpellings(t *testing.T) {
	t.Setenv("PGHOST", "ignored")
	t.Setenv("PGSSLMODE", "verify-full")
	for text, want := range map[string]string{
		"db:6000":                                "tcp db:6000 TLS, tcp db:6000",
		"db":                                     "tcp db:5432 TLS, tcp db:5432",
		":6000":                                  "tcp localhost:6000 TLS, tcp localhost:6000",
		"[::1]:6000":                             "tcp [::1]:6000 TLS, tcp [::1]:6000",
		"::1":                                    "tcp [::1]:5432 TLS, tcp [::1]:5432",
		"postgres://u:p@db/name?sslmode=disable": "tcp db:5432",
		"postgresql://db:6000?sslmode=allow":     "tcp db:6000, tcp db:6000 TLS",
		"postgres://db?sslmode=require":          "tcp db:5432 TLS",
		"postgres:///name?host=/run/pg&port=6000": "unix /run/pg/.s.PGSQL.6000",
		"/run/it's here":        "unix /run/it's here/.s.PGSQL.5432",
		"/run/pg:6000":          "unix /run/pg/.s.PGSQL.6000",
		"/run/pg/.s.PGSQL.6000": "unix /run/pg/.s.PGSQL.6000",
	} {
		routes, err := (&Config{Upstream: text}).routes()
		require.NoError(t, err, text)
		got := ""
		for _, route := range routes {
			if got += ", " + route.Network + " " + route.Address; route.TLS != nil {
				got += " TLS"
				assert.Empty(t, route.TLS.Certificates)
			}
		}
		assert.Equal(t, want, got[2:], text)
	}
}

func TestAPoolIsNamedByItsMembers(t *testing.T) {
	pools, err := (&Config{PoolRoles: []string{"bo, ann,bo", "cy,di"}}).pools()
	require.NoError(t, err)
	assert.Equal(t, map[string]string{"ann": "ann,bo", "bo": "ann,bo", "cy": "cy,di", "di": "cy,di"}, pools)

	_, err = (&Config{PoolRoles: []string{"ann,bo", "bo,cy"}}).pools()
	require.ErrorContains(t, err, `"bo" is in two pools`)
}

func TestDefaultsAreValidAndIgnoreTheEnvironment(t *testing.T) {
	t.Setenv("XAXA_FREEZE", "true")
	cfg := Defaults()
	require.NoError(t, cfg.check())
	assert.False(t, cfg.Freeze)
}

func TestUnscopedSettingsCannotMergeUsers(t *testing.T) {
	for pattern, reason := range map[string]string{"role": "has a dot", "*": "has a dot", "request.*": "tells users apart", "Request.JWT.Claims": "tells users apart"} {
		_, err := (&Config{UnscopedSettings: []string{"request.headers", pattern}}).unscopedSettings()
		assert.ErrorContains(t, err, reason, pattern)
	}
}
