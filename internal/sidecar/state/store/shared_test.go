package store

import (
	"fmt"
	"strconv"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/sync/errgroup"

	"github.com/xaxa-sql/xaxa/internal/testing/testbed"
)

func TestMain(m *testing.M) { testbed.Main(m) }

const nobody = -1 // an origin that appends nothing

func connect(t *testing.T, db testbed.DB) *Shared {
	t.Helper()
	s, err := NewShared(db.URL(), "main", time.Now)
	require.NoError(t, err)
	t.Cleanup(s.Close)
	return s
}

func appendAll(t *testing.T, s *Shared, texts ...string) {
	t.Helper()
	for _, text := range texts {
		require.NoError(t, s.Append(t.Context(), 1, Payload{Events: []byte(text)}))
	}
}

// readAll reads to the end, and moves the cursor there.
func readAll(t *testing.T, s *Shared, cursor *Cursor, except int64) (texts []string, missed bool) {
	t.Helper()
	for more := true; more; {
		page, err := s.Read(t.Context(), *cursor, except)
		require.NoError(t, err)
		for _, b := range page.Batches {
			texts = append(texts, string(b.Events))
		}
		*cursor, more, missed = page.Next, page.More, missed || page.Missed
	}
	return texts, missed
}

func requireReads(t *testing.T, s *Shared, cursor *Cursor, want ...string) {
	t.Helper()
	texts, _ := readAll(t, s, cursor, nobody)
	require.Equal(t, want, texts)
}

// The writers also race to create the tables.
func TestAReaderPassesNoBatch(t *testing.T) {
	db := testbed.NewDB(t)
	const writers, each = 4, 25
	var group errgroup.Group
	for origin := range int64(writers) {
		s := connect(t, db)
		group.Go(func() (err error) {
			for i := 0; i < each && err == nil; i++ {
				err = s.Append(t.Context(), origin, Payload{Events: fmt.Appendf(nil, "%d %d", origin, i)})
			}
			return err
		})
	}
	done := make(chan error, 1)
	go func() { done <- group.Wait() }()
	reader, cursor, next := connect(t, db), Cursor{}, map[int]int{}
	for last := false; !last; {
		last = len(done) > 0
		texts, _ := readAll(t, reader, &cursor, 0)
		for _, text := range texts {
			var origin, i int
			_, err := fmt.Sscan(text, &origin, &i)
			require.NoError(t, err)
			require.Equal(t, next[origin], i)
			next[origin]++
		}
	}
	require.NoError(t, <-done)
	require.Equal(t, map[int]int{1: each, 2: each, 3: each}, next)
}

func TestTheTableIsBounded(t *testing.T) {
	db := testbed.NewDB(t)
	s, cursor := connect(t, db), Cursor{}
	s.maxBytes = 5 * (rowBytes + 2)
	appendAll(t, s, "10")
	requireReads(t, s, &cursor, "10")
	for i := 11; i < 30; i++ {
		appendAll(t, s, strconv.Itoa(i))
	}
	texts, missed := readAll(t, s, &cursor, nobody)
	require.Equal(t, []string{"25", "26", "27", "28", "29"}, texts)
	require.True(t, missed)

	db.Exec(t, "UPDATE xaxa.log SET written = now() - interval '2 hours' WHERE events < '28'")
	require.NoError(t, s.Expire(t.Context(), time.Hour))
	requireReads(t, s, &Cursor{}, "28", "29")
	require.NoError(t, s.Expire(t.Context(), 0))
	requireReads(t, s, &Cursor{})
}

func TestLongLogsComeInPages(t *testing.T) {
	s := connect(t, testbed.NewDB(t))
	large := string(make([]byte, readBytes+1))
	appendAll(t, s, "a", large, "b")
	page, err := s.Read(t.Context(), Cursor{}, 1)
	require.NoError(t, err)
	require.True(t, page.More)
	requireReads(t, s, &page.Next, large, "b")
}

func TestTheLogIsRebuilt(t *testing.T) {
	db := testbed.NewDB(t)
	s, cursor := connect(t, db), Cursor{}
	for _, loss := range []string{"DROP SCHEMA xaxa CASCADE", "DROP TABLE xaxa.log", "TRUNCATE xaxa.head, xaxa.log"} {
		appendAll(t, s, "before")
		requireReads(t, s, &cursor, "before")
		db.Exec(t, loss)
		require.Error(t, s.Append(t.Context(), 1, Payload{Events: []byte("lost")}), loss)
		appendAll(t, s, "after", "that")
		requireReads(t, s, &cursor, "after", "that")
	}

	const failover = `DELETE FROM xaxa.log WHERE events <> 'after'; UPDATE xaxa.head SET position = (SELECT max(position) FROM xaxa.log)`
	db.Exec(t, failover)
	appendAll(t, s, "this", "too") // The first ends where the lost one did.
	requireReads(t, s, &cursor, "after", "this", "too")
	requireReads(t, s, &cursor)
	db.Exec(t, failover)
	requireReads(t, s, &cursor, "after")

	db.Exec(t, "UPDATE xaxa.head SET format = format + 1")
	require.ErrorContains(t, connect(t, db).Append(t.Context(), 1, Payload{Events: []byte("x")}), "from a newer xaxa")
}

func TestClocksAreCompared(t *testing.T) {
	db := testbed.NewDB(t)
	fast, exact := connect(t, db), connect(t, db)
	fast.now = func() time.Time { return time.Now().Add(time.Hour) }
	testbed.Eventually(t, "a round trip short enough to compare clocks", func() bool {
		readAll(t, fast, &Cursor{}, nobody)
		return fast.ahead != 0
	})
	appendAll(t, fast, "x")
	page, err := exact.Read(t.Context(), Cursor{}, nobody)
	require.NoError(t, err)
	require.InDelta(t, -3600, page.Batches[0].Shift.Seconds(), 2*clockNoise.Seconds())
}

func TestOtherRolesAreShutOut(t *testing.T) {
	admin := testbed.NewDB(t)
	owner, other := admin.NewRole(t, testbed.Trust), admin.NewRole(t, testbed.Trust)
	s := connect(t, owner)
	require.ErrorContains(t, s.Append(t.Context(), 1, Payload{Events: []byte("x")}), "CREATE on the database")

	admin.Exec(t, fmt.Sprintf(`GRANT CREATE ON DATABASE %s TO %s;
		ALTER DEFAULT PRIVILEGES FOR ROLE %[2]s GRANT ALL ON SCHEMAS TO PUBLIC;
		ALTER DEFAULT PRIVILEGES FOR ROLE %[2]s GRANT ALL ON TABLES TO PUBLIC, %s`, admin.Name, owner.User, other.User))
	appendAll(t, s, "private")
	conn := other.Connect(t)
	for _, sql := range []string{"SELECT FROM xaxa.log", "SELECT FROM xaxa.head", "TRUNCATE xaxa.log", "UPDATE xaxa.head SET position = 0"} {
		_, err := conn.Exec(t.Context(), sql)
		assert.ErrorContains(t, err, "permission denied", sql)
	}
	admin.Exec(t, "GRANT pg_read_all_data TO "+other.User)
	var rows int
	require.NoError(t, conn.QueryRow(t.Context(), "SELECT count(*) FROM xaxa.log").Scan(&rows))
	require.Zero(t, rows)

	admin.Exec(t, "ALTER TABLE xaxa.log OWNER TO "+other.User)
	require.ErrorContains(t, connect(t, owner).Append(t.Context(), 1, Payload{Events: []byte("x")}), "table xaxa.log belongs to the role "+other.User)
}

func TestErrorsHoldNoPassword(t *testing.T) {
	db := testbed.NewDB(t)
	for _, password := range []string{"hush", "hush@hush", "hush/hush", "12/hush", "hush?hush", "hush#hush", "hush%zz", "hush hush", "hush@a,hush", "x@hush/hush"} {
		for _, url := range []string{
			"postgres://u:" + password + "@" + db.Addr + "/db",
			"postgresql://u:" + password + "@" + db.Addr + "/db?sslmode=nonsense",
			"postgres://" + db.Addr + "/db?user=u&password=" + password,
			"mysql://u:" + password + "@" + db.Addr + "/db",
			fmt.Sprintf("host=127.0.0.1 port=%d user=u password=%s", db.Server.Port, password),
		} {
			s, err := NewShared(url, "", time.Now)
			if err == nil {
				require.Equal(t, db.Addr, fmt.Sprint(s.config.Host, ":", s.config.Port), url)
				err = s.Append(t.Context(), 1, Payload{})
			}
			require.Error(t, err, url)
			require.NotContains(t, err.Error(), "hush", url)
		}
	}
}

func TestTheFirstReleasesTableGainsAColumnAndIsReadAgainForEvents(t *testing.T) {
	db := testbed.NewDB(t)
	s := connect(t, db)
	old, both := Payload{Released: []byte("old")}, Payload{Events: []byte("new"), Released: []byte("its twin")}
	require.NoError(t, s.Append(t.Context(), 1, old))
	db.Exec(t, "ALTER TABLE xaxa.log DROP COLUMN events")
	s = connect(t, db)
	require.NoError(t, s.Append(t.Context(), 1, both))
	read := func(from Cursor) (texts []string, next Cursor) {
		page, err := s.Read(t.Context(), from, nobody)
		require.NoError(t, err)
		for _, b := range page.Batches {
			texts = append(texts, string(b.Events)+string(b.Released))
		}
		return texts, page.Next
	}
	texts, cursor := read(Cursor{})
	require.Equal(t, []string{"old", "new"}, texts)

	require.NoError(t, s.Append(t.Context(), 1, Payload{Released: []byte("later")}))
	cursor.Released = true
	texts, cursor = read(cursor)
	require.Equal(t, []string{"new", "later"}, texts)
	requireReads(t, s, &cursor)
}
