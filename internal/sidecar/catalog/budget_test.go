package catalog

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/xaxa-sql/xaxa/internal/sidecar/catalog/budget"
	"github.com/xaxa-sql/xaxa/learner"
)

func (r *rig) flood(s Scope, templates, observations int) {
	for range templates {
		r.feed(s, rowsOf(fmt.Sprint("flood ", r.serial)), observations)
	}
}

func (r *rig) has(s Scope, text string) bool {
	return r.look(s, text, func(*learner.RowModel) error { return nil }) == nil
}

func TestOneOffTemplatesEvictTheirOwnKind(t *testing.T) {
	r := start(t, Config{MaxTemplates: 20})
	r.feed(alice, rowsOf("dashboard"), matureAt)
	r.flood(alice, 200, 1)
	require.True(t, r.has(alice, "dashboard"))
	require.Len(t, r.List(alice), 20)
	require.Equal(t, 181, r.dropped(dropEvicted))
}

func TestAScopesFloodEvictsItsOwnModels(t *testing.T) {
	r := start(t, Config{MaxTemplates: 16})
	r.feed(alice, rowsOf("mature"), matureAt)
	r.feed(alice, rowsOf("young"), 1)
	r.flood(bob, 100, 1)
	r.flood(bob, 30, matureAt)
	r.holds(alice, counts{"mature": matureAt, "young": 1})
}

func TestNewTemplatesMatureInAFullCatalog(t *testing.T) {
	r := start(t, Config{MaxTemplates: 10})
	r.feed(alice, rowsOf("viewed"), matureAt)
	r.feed(alice, rowsOf("idle"), matureAt)
	r.flood(alice, 8, matureAt)
	require.True(t, r.has(alice, "viewed"))
	for range matureAt {
		r.feed(alice, rowsOf("new"), 1)
		r.feed(alice, rowsOf("also new"), 1)
	}
	for text, want := range map[string]bool{"viewed": true, "idle": false, "new": true, "also new": true} {
		require.Equal(t, want, r.has(alice, text), text)
	}
	for _, info := range r.List(alice) {
		require.Equal(t, matureAt, info.Observations, info.Template)
	}
}

func TestTheByteCapCountsTemplateText(t *testing.T) {
	const limit = 100_000
	r := start(t, Config{MaxBytes: limit})
	for i := range 50 {
		r.feed(alice, rowsOf(fmt.Sprint(i, strings.Repeat(" ", limit/30))), 1)
		require.LessOrEqual(t, r.budget.Total()[budget.Bytes], int64(limit))
	}
	require.InDelta(t, 7, len(r.List(alice)), 1)
}

func TestASmallerCapKeepsTheLatestUsed(t *testing.T) {
	r := start(t, Config{Dir: t.TempDir()})
	for _, text := range []string{"d", "c", "b", "a"} {
		r.feed(alice, rowsOf(text), 1)
	}
	r.cfg.MaxTemplates = 2
	r.afterRestart().holds(alice, counts{"b": 1, "a": 1})
}
