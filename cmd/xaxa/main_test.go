package main

import (
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/xaxa-sql/xaxa/cmd/xaxa/internal/settings"
	"github.com/xaxa-sql/xaxa/internal/sidecar"
)

func parseLine(args ...string) (*commandLine, error) {
	line := new(commandLine)
	_, err := newParser(line).Parse(args)
	return line, err
}

func serveWith(t *testing.T, flags ...string) serveCommand {
	t.Helper()
	line, err := parseLine(append([]string{"serve", "--upstream=db"}, flags...)...)
	require.NoError(t, err, flags)
	return line.Serve
}

func settingsFile(t *testing.T, text string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "xaxa.conf")
	require.NoError(t, os.WriteFile(path, []byte(text), 0o600))
	return path
}

func TestValuesAsPeopleTypeThem(t *testing.T) {
	const day = 24 * time.Hour
	for text, want := range map[string]time.Duration{
		"30d": 30 * day, "5min": 5 * time.Minute, "5m": 5 * time.Minute, "1h30m": 90 * time.Minute, "1.5 Days": 36 * time.Hour,
		"2w 1d": 15 * day, "250ms": 250 * time.Millisecond, "3 months": 90 * day, "1y": 365 * day, "0": 0,
	} {
		assert.Equal(t, want, serveWith(t, "--max-age", text).MaxAge, text)
	}
	for text, want := range map[string]sidecar.Mebibytes{"256": 256, "0x10": 16, "1GB": 1024, "512 mb": 512, "1.5Gi": 1536, "2048kB": 2, "2g": 2048} {
		assert.Equal(t, want, serveWith(t, "--max-model-memory", text).MaxModelMemory, text)
	}
	for text, want := range map[string]slog.Level{"WARNING": slog.LevelWarn, "warn": slog.LevelWarn, "info+2": slog.LevelInfo + 2, "DEBUG1": slog.LevelDebug} {
		assert.Equal(t, want, serveWith(t, "--log-level", text).LogLevel, text)
	}
	for flags, want := range map[string]bool{"--freeze": true, "--freeze=on": true, "--freeze OFF": false, "--freeze=0": false, "--freeze --require-tls": true} {
		assert.Equal(t, want, serveWith(t, strings.Fields(flags)...).Freeze, flags)
	}
	assert.Equal(t, day, *serveWith(t, "--linger-timeout", "1d").LingerTimeout)
	assert.Nil(t, serveWith(t).LingerTimeout)
	assert.InDelta(t, 0.5, float64(serveWith(t, "--learn-cpu", "50%").LearnCPU), 0)
	assert.Equal(t, jsonLog, serveWith(t, "--log-format", "JSON").LogFormat)

	line, err := parseLine("replay", "--dry-run", "on")
	require.NoError(t, err)
	assert.Equal(t, []string{"on"}, line.Replay.Files, "there it is a file")

	for flag, reason := range map[string]string{
		"--max-age=30": "with a unit", "--max-age=3M": "no clear unit", "--max-age=999y": "292 years", "--max-age=1,5d": "with a unit",
		"--max-model-memory=lots": "such as 512MB", "--max-model-memory=1kB": "least size", "--max-model-memory=9999999TB": "any machine",
		"--freeze=maybe": "neither on nor off", "--log-level=loud": "warning or error", "--log-format=xml": "text or json",
	} {
		_, err := parseLine("serve", "--upstream=db", flag)
		assert.ErrorContains(t, err, reason, flag)
	}
}

func TestAFileYieldsToVariablesAndFlags(t *testing.T) {
	path := settingsFile(t, "\ufeff# xaxa\r\n[xaxa]\r\nupstream = 'db:1'  # the primary\r\nmax_age: 30d\r\nexport XAXA_HTTP=\":9\"\r\nfreeze\r\n"+
		"listen = :1\r\nlisten = /run/xaxa\r\n; pools\r\npool-roles = a,b\r\npool-roles = c,d\r\nstore = postgres://u:p#w@h\r\n"+
		"max-prepared 5\r\nmax-templates = 5\r\nmax-connections = 4\r\nmax-connections = 5\r\n")
	t.Setenv("XAXA_CONFIG", path)
	t.Setenv("XAXA_MAX_PREPARED", "6")
	line, err := parseLine("serve", "--max-templates=7")
	require.NoError(t, err)
	want := sidecar.Defaults()
	want.Upstream, want.MaxAge, want.HTTP, want.Freeze, want.Store = "db:1", 30*24*time.Hour, ":9", true, "postgres://u:p#w@h"
	want.Listen, want.PoolRoles = []string{":1", "/run/xaxa"}, []string{"a,b", "c,d"}
	want.MaxConnections, want.MaxPrepared, want.MaxTemplates = 5, 6, 7
	assert.Equal(t, want, line.Serve.Config)

	line, err = parseLine("health")
	require.NoError(t, err)
	assert.Equal(t, ":9", line.Health.HTTP)
}

func TestAFaultInAFileIsNamedByItsLine(t *testing.T) {
	for text, reason := range map[string]string{
		"max-agee = 1d": "line 2: there is no setting max-agee", "max-age = soon": "line 2: --max-age", "freeze =": "neither on nor off",
		"store = 'postgres://u:secret@h": "plain quotes", "store = “secret”": "plain quotes", "{secret}": "name = value", "config = other": "no setting config",
	} {
		_, err := parseLine("serve", "--config", settingsFile(t, "upstream = db\n"+text))
		require.ErrorContains(t, err, reason, text)
		assert.NotContains(t, err.Error(), "secret")
	}
}

func TestCompletions(t *testing.T) {
	for line, want := range map[string]string{
		"se": "serve", "help he": "health help", "serve --max-m": "--max-model-memory", "completion ": "bash zsh fish",
		"serve --target-session-attrs read": "read-write read-only", "serve --log-format=j": "--log-format=json", "serve --log-format =": "text json",
		"serve --log-format = j": "json", "serve --freeze --state": "--state-dir", "serve --state-dir ": "", "replay ": "", "absent --": "",
	} {
		assert.Equal(t, want, strings.Join(settings.Complete(newParser(new(commandLine)).Model, strings.Split(line, " ")), " "), line)
	}
}
