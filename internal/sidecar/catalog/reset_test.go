package catalog

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

func TestResetTable(t *testing.T) {
	tables := map[string][]Table{
		"t": {{"", "t"}}, "a.t": {{"a", "t"}}, "b.t": {{"b", "t"}}, "a.u": {{"a", "u"}}, "b.u,v": {{"b", "u"}, {"", "v"}}, "none": nil,
	}
	for table, gone := range map[Table][]string{
		{"", "t"}:  {"t", "a.t", "b.t"},
		{"a", "t"}: {"t", "a.t"},
		{"c", "v"}: {"b.u,v"},
		{"c", "w"}: nil,
		{"a", ""}:  {"t", "a.t", "a.u", "b.u,v"},
		{"", ""}:   {"t", "a.t", "b.t", "a.u", "b.u,v"},
	} {
		r, elsewhere := start(t, Config{}), Scope{Database: "other", Key: alice.Key}
		all, left := counts{}, counts{}
		for text, reads := range tables {
			all[text], left[text] = 1, 1
			for _, s := range []Scope{alice, bob, elsewhere} {
				r.feed(s, template(text, reads...), 1)
			}
		}
		for _, text := range gone {
			delete(left, text)
		}
		r.ResetTable(alice.Database, table, r.wallTime())
		r.holds(alice, left)
		r.holds(bob, left)
		r.holds(elsewhere, all)
	}
}

func TestAResetVoidsAnswersStillOnTheirWay(t *testing.T) {
	for name, reset := range map[string]func(*rig){
		"all":    func(r *rig) { r.ResetAll(alice) },
		"forget": func(r *rig) { r.Forget(alice, "a") },
		"table":  func(r *rig) { r.ResetTable(alice.Database, Table{Name: "t"}, r.wallTime()) },
	} {
		t.Run(name, func(t *testing.T) {
			r, a := start(t, Config{Dir: t.TempDir()}), template("a", Table{Name: "t"})
			r.feed(alice, a, 3)
			r.save()
			early := observation(0, time.Now().Add(-time.Millisecond))
			reset(r)
			r.save()
			r = r.afterCrash()
			require.NoError(t, r.Learn(alice, a, early, false))
			r.holds(alice, counts{})
			r.feed(alice, a, 2)
			require.NoError(t, r.Learn(alice, a, early, false))
			r.holds(alice, counts{"a": 2})
		})
	}
}

func TestResetsOutliveAClockSetBack(t *testing.T) {
	r := start(t, Config{Dir: t.TempDir()})
	r.offset = 24 * time.Hour
	r.ResetAll(alice)
	r.feed(bob, template("a"), 2)
	r.offset = 0

	r.feed(alice, template("a"), 1) // This one shows the jump, and precedes the reset's new time.
	r.feed(alice, template("b"), 3)
	r.save()
	r = r.afterCrash()
	require.Equal(t, 3, r.List(alice)[0].Observations)

	require.Equal(t, 1, r.ResetAll(bob))
	r.holds(bob, counts{})
}
