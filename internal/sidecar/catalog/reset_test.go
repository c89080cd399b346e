package catalog

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/xaxa-sql/xaxa/internal/template"
)

func table(schema, name string) template.Table { return template.Table{Schema: schema, Name: name} }

func TestResetTable(t *testing.T) {
	tables := map[string][]template.Table{
		"t": {table("", "t")}, "a.t": {table("a", "t")}, "b.t": {table("b", "t")}, "a.u": {table("a", "u")}, "b.u,v": {table("b", "u"), table("", "v")}, "none": nil,
	}
	for changed, gone := range map[template.Table][]string{
		table("", "t"):  {"t", "a.t", "b.t"},
		table("a", "t"): {"t", "a.t"},
		table("c", "v"): {"b.u,v"},
		table("c", "w"): nil,
		table("a", ""):  {"t", "a.t", "a.u", "b.u,v"},
		table("", ""):   {"t", "a.t", "b.t", "a.u", "b.u,v"},
	} {
		r, elsewhere := start(t, Config{}), Scope{Database: "other", Key: alice.Key}
		all, left := counts{}, counts{}
		for text, reads := range tables {
			all[text], left[text] = 1, 1
			for _, s := range []Scope{alice, bob, elsewhere} {
				r.feed(s, rowsOf(text, reads...), 1)
			}
		}
		for _, text := range gone {
			delete(left, text)
		}
		r.ResetTable(alice.Database, changed, r.wallTime())
		r.holds(alice, left)
		r.holds(bob, left)
		r.holds(elsewhere, all)
	}
}

func TestAResetVoidsAnswersStillOnTheirWay(t *testing.T) {
	for name, reset := range map[string]func(*rig){
		"all":    func(r *rig) { r.ResetAll(alice) },
		"forget": func(r *rig) { r.Forget(alice, rowsOf("a").Source, plane, "") },
		"table":  func(r *rig) { r.ResetTable(alice.Database, template.Table{Name: "t"}, r.wallTime()) },
	} {
		t.Run(name, func(t *testing.T) {
			r, a := start(t, Config{Dir: t.TempDir()}), rowsOf("a", template.Table{Name: "t"})
			r.feed(alice, a, 3)
			r.save()
			early := observation(0, time.Now().Add(-time.Millisecond))
			reset(r)
			r.save()
			r = r.afterCrash()
			require.NoError(t, r.learn(alice, a, early, false))
			r.holds(alice, counts{})
			r.feed(alice, a, 2)
			require.NoError(t, r.learn(alice, a, early, false))
			r.holds(alice, counts{"a": 2})
		})
	}
}

func TestResetsOutliveAClockSetBack(t *testing.T) {
	r := start(t, Config{Dir: t.TempDir()})
	r.offset = 24 * time.Hour
	r.ResetAll(alice)
	r.feed(bob, rowsOf("a"), 2)
	r.offset = 0

	r.feed(alice, rowsOf("a"), 1) // This one shows the jump, and precedes the reset's new time.
	r.feed(alice, rowsOf("b"), 3)
	r.save()
	r = r.afterCrash()
	require.Equal(t, 3, r.List(alice)[0].Observations)

	require.Equal(t, 1, r.ResetAll(bob))
	r.holds(bob, counts{})
}

func TestResetsFollowTheSearchPathAndRoles(t *testing.T) {
	a, b, _ := pair(t)
	teach := func() {
		for s, reader := range map[Scope]Reader{
			alice: {Roles: []string{"alice"}, Schemas: []string{"alice", "public"}}, bob: {Roles: []string{"bob"}, Schemas: []string{"public"}},
		} {
			a.reader = reader
			a.feed(s, rowsOf("t", table("", "t")), 1)
		}
		a = a.afterRestart()
	}
	hold := func(alices, bobs int) {
		t.Helper()
		exchange(a, b)
		for _, r := range []*rig{a, b} {
			require.Equal(t, []int{alices, bobs}, []int{len(r.List(alice)), len(r.List(bob))})
		}
		teach()
	}
	teach()
	a.ResetTable(alice.Database, table("other", "t"), a.wallTime())
	hold(1, 1)
	a.ResetTable(alice.Database, table("alice", "t"), a.wallTime())
	hold(0, 1)
	at := a.wallTime()
	a.Spare(alice.Database, table("public", "t"), at, func(_ []string, found template.Table) bool { return found.Schema == "alice" })
	a.ResetTable(alice.Database, table("public", "t"), at)
	hold(1, 0)
	a.ResetMissing(alice.Database, a.wallTime(), func(found template.Table) bool { return found.Schema == "alice" })
	hold(1, 0)
	a.ResetRole("another", "", "alice", a.wallTime())
	hold(0, 1)
}
