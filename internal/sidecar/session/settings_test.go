package session

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/xaxa-sql/xaxa/proxy"
)

func TestSettingsAreThoseOfTheMoment(t *testing.T) {
	const name = "default_text_search_config"
	tracker := logIn(&Config{}, "user", "u")
	tracker.adoptDefaults([][2]*string{{new(name), new("pg_catalog.english")}, {new(searchPath), new(`"$user", public`)}})
	parsed := time.Now().Add(-time.Second)
	first := tracker.View(parsed)
	second := tracker.ran("SET " + name + " = simple").View(parsed)
	stale := tracker.Completed(&proxy.Result{SQL: []byte("SELECT count(*) FROM t WHERE x"), Tag: []byte("SELECT 0"), Parsed: parsed, Sent: time.Now()})
	require.NotNil(t, stale)

	for want, view := range map[string]View{"pg_catalog.english": first, "simple": second, unknownSetting: stale.View} {
		value, known := view.Env.Settings.Setting(name)
		assert.True(t, known)
		assert.Equal(t, want, value)
		assert.Equal(t, logIn(&Config{}, "user", "u").View(parsed).ScopeKey, view.ScopeKey)
	}
	assert.Equal(t, []string{"u", "public"}, first.Schemas)
	assert.Equal(t, []string{"v", "public"}, tracker.ran("SET ROLE v").View(parsed).Schemas)
}

func TestDurationsHaveUnits(t *testing.T) {
	for text, want := range map[string]time.Duration{
		"0": 0, "200": 200 * time.Millisecond, "'0 s'": 0, "'1.5s'": 1500 * time.Millisecond, "'2 min'": 2 * time.Minute, "'0x10'": unreadableDuration,
	} {
		tracker := logIn(&Config{}, "user", "u").ran("SET " + clientCheck + " = " + text).ran("SET " + idleTimeout + " = " + text)
		assert.Equal(t, want, tracker.ClientCheckInterval(), text)
		assert.Equal(t, want != 0, tracker.HasIdleTimeout(false), text)
		assert.False(t, tracker.HasIdleTimeout(true))
		assert.False(t, tracker.ran("RESET ALL").HasIdleTimeout(false))
	}
}
