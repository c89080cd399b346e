package sidecar

import (
	"crypto/tls"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/xaxa-sql/xaxa/proxy"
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
		"/run/it's here": "unix /run/it's here/.s.PGSQL.5432",
		"6000":           "tcp localhost:6000 TLS, tcp localhost:6000",
		"a:1, /run/pg:2": "tcp a:1 TLS, tcp a:1, unix /run/pg/.s.PGSQL.2",
		"postgres://u:p@a:1,[::1]:2,b/name?ssl=true":            "tcp a:1 TLS, tcp [::1]:2 TLS, tcp b:5432 TLS",
		"postgres://?host=a,b&port=7&sslmode=disable":           "tcp a:7, tcp b:7",
		"postgres://a,b?hostaddr=192.0.2.1,::1&sslmode=disable": "tcp 192.0.2.1:5432, tcp [::1]:5432",
		"postgres://%2Frun%2Fpg:7/name":                         "unix /run/pg/.s.PGSQL.7",
		"/run/pg:6000":                                          "unix /run/pg/.s.PGSQL.6000",
		"/run/pg/.s.PGSQL.6000":                                 "unix /run/pg/.s.PGSQL.6000",
	} {
		u, err := parseUpstream(text)
		require.NoError(t, err, text)
		routes, err := new(Config).routes(u)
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

func TestAnUpstreamURLIsHonouredOrRefused(t *testing.T) {
	configure := func(text string) (proxy.Config, error) {
		u, err := parseUpstream(text)
		if err != nil {
			return proxy.Config{}, err
		}
		return new(Config).proxyConfig(u)
	}
	cfg, err := configure("postgres://u:se%2Fcret@db/d?hostaddr=192.0.2.1&sslmode=verify-full&ssl_min_protocol_version=TLSv1.3&connect_timeout=3&target_session_attrs=primary")
	require.NoError(t, err)
	route := cfg.Upstream[0]
	assert.Equal(t, []any{"192.0.2.1:5432", "db", uint16(tls.VersionTLS13)}, []any{route.Address, route.TLS.ServerName, route.TLS.MinVersion})
	assert.Equal(t, []any{proxy.TargetPrimary, 3 * time.Second, "se/cret"}, []any{cfg.Target, cfg.ConnectTimeout, cfg.ProbePassword})

	for text, reason := range map[string]string{
		"postgres://u:secret@db?sslcrl=f": "parameter sslcrl", "postgres://db?sslkey=secret": "vouch for every client",
		"postgres://db?channel_binding=require": "disable or prefer", "postgres://db?hostaddr=name": "IP address",
		"postgres://a,b?hostaddr=::1": "as many", "postgres://db?connect_timeout=soon": "seconds", "postgres://u:1?secret@db=x": "not a valid URL",
		"postgres://db?target_session_attrs=rw": "read-write", "a,a:5432": "twice", "a,": "several of those", "a:0": "1 to 65535",
	} {
		_, err := configure(text)
		require.ErrorContains(t, err, reason, text)
		assert.NotContains(t, err.Error(), "secret")
	}
}

func TestTheUpstreamKeepsItsNameWhileAnyHostStays(t *testing.T) {
	dir := t.TempDir()
	for _, step := range [][2]string{{"a", "a:5432"}, {"b,a", "a:5432"}, {"b", "a:5432"}, {"b,c", "a:5432"}, {"d,e", "d:5432"}} {
		hosts, err := parseHosts(step[0])
		require.NoError(t, err)
		named := nameOf(hosts, dir)
		assert.Equal(t, step[1], named.Name, step[0])
		require.NoError(t, named.save(dir))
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
