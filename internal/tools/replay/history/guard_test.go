package history

import (
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/stretchr/testify/require"

	"github.com/xaxa-sql/xaxa/sqlparse"
)

// A logged is one generated message, as the lines that PostgreSQL writes for it.
type logged struct {
	pid   int
	sql   string // "" if it is no statement
	lines []string
}

// generateLog returns messages of three processes. Each statement has a table of its own, and is
// still valid SQL if it is cut after any line.
func generateLog(random *rand.Rand) (log []logged) {
	for i := range 4 + random.IntN(12) {
		m, text := logged{pid: 100 + random.IntN(3)}, "checkpoint starting: time"
		if random.IntN(4) > 0 {
			m.sql = fmt.Sprintf("SELECT avg(v) FROM t%d WHERE x BETWEEN 0.25 AND 0.625", i)
			for range random.IntN(4) {
				m.sql += []string{"\n  AND kind = 'deli'", " -- why\nAND v > 10", "\n\tAND note <> 'ERROR:  x'", "\nAND y < 5" + strings.Repeat(" + 1234567890123456", 60)}[random.IntN(4)]
			}
			text = "statement: " + m.sql
		}
		text = fmt.Sprintf("2026-03-20 19:48:04.401 UTC [%d] ann@shop LOG:  %s", m.pid, text)
		m.lines = strings.Split(strings.ReplaceAll(text, "\n", "\n\t"), "\n")
		log = append(log, m)
	}
	return log
}

// interleave mixes the lines of neighbouring messages, and keeps those of each process in order.
// A message is overtaken by at most so many others.
func interleave(random *rand.Rand, log []logged, overtakers int) (lines []string) {
	log, overtaken := slices.Clone(log), 0
	for len(log) > 0 {
		i := 0
		if len(log) > 1 && log[0].pid != log[1].pid && overtaken < overtakers {
			i = random.IntN(2)
		}
		lines, log[i].lines = append(lines, log[i].lines[0]), log[i].lines[1:]
		if len(log[i].lines) == 0 {
			log, overtaken = slices.Delete(log, i, i+1), (overtaken+1)*i
		}
	}
	return lines
}

// requireNoneCut returns the statements read from text that could be run. Each must be one of the log's.
func requireNoneCut(t *testing.T, log []logged, text string) (read []string) {
	t.Helper()
	_ = Read(strings.NewReader(text), "log", Options{}, func(e Entry) { // Not to understand the file is safe.
		if e.Problem != "" {
			return
		}
		if !slices.ContainsFunc(log, func(m logged) bool { return m.sql == e.SQL }) {
			_, err := sqlparse.Parse(e.SQL)
			require.Error(t, err, "read\n%s\nfrom\n%s", e.SQL, text)
			return
		}
		read = append(read, e.SQL)
	})
	return read
}

func TestNoCutStatementLeavesAnUnknownEnvelope(t *testing.T) {
	for seed := range uint64(200) {
		random := rand.New(rand.NewPCG(seed, 1))
		log := generateLog(random)
		wrapped := slices.Clone(log)
		header := []string{"<<%d>> ", "level=info proc=%d msg=", "20260320 INFO {%d} ", "%d;", "db/%d\t"}[random.IntN(5)]
		tab := []string{"\t", "#011", `\t`, "        ", " ", ""}[random.IntN(6)]
		joint := []string{"", "", `\n`, "#012", " ", "^J"}[random.IntN(6)]
		for i, m := range wrapped {
			lines := strings.Split(strings.ReplaceAll(strings.Join(m.lines, "\n"), "\n\t", "\n"+tab), "\n")
			if joint != "" {
				lines = []string{strings.Join(lines, joint)}
			}
			for j := range lines {
				lines[j] = fmt.Sprintf(header, m.pid) + lines[j]
			}
			wrapped[i].lines = lines
			if joint == " " && !strings.Contains(m.sql, "--") { // That is the same statement.
				log = append(log, logged{sql: strings.ReplaceAll(m.sql, "\n", joint+tab)})
			}
		}
		requireNoneCut(t, log, strings.Join(interleave(random, wrapped, len(log)), "\n")+"\n")
	}
}

func TestNoCutStatementLeavesAPieceOfALog(t *testing.T) {
	for seed := range uint64(100) {
		random := rand.New(rand.NewPCG(seed, 2))
		log := generateLog(random)
		var text string
		var want []string
		for _, m := range log {
			if text += strings.Join(m.lines, "\n") + "\n"; m.sql != "" {
				want = append(want, m.sql)
			}
		}
		require.Equal(t, want, requireNoneCut(t, log, text+"[1] LOG:  database system is shut down\n"))
		piece := text[random.IntN(len(text)/2) : len(text)/2+random.IntN(len(text)/2)]
		requireNoneCut(t, log, piece)
		requireNoneCut(t, log, piece[:strings.LastIndexByte(piece, '\n')+1])
	}
}

func TestCausesOfDoubt(t *testing.T) {
	const first, next = "[1] LOG:  statement: SELECT 1", "\n[2] LOG:  checkpoint starting: time\n"
	for text, want := range map[string]string{
		first:                                 "the file ends in the middle of a line",
		first + "\n":                          endsTheLog,
		first + "\n+ 1" + next:                strayAfter,
		first + next + "\t+ 1\n":              interleaved,
		first + ` -- one\n\t+ 1` + next:       flattened,
		first + " + 1..." + next:              markedAsCut,
		first + " [message truncated]" + next: markedAsCut,
		first + strings.Repeat("0", 2048-len(first)) + next:                       "its line has just the length at which log collectors cut lines",
		"[1] LOG:  execute a: SELECT $1\n[1] DETAIL:  parameters: $1 = '1" + next: paramsAreCut,
	} {
		require.Equal(t, incomplete(1, want), entries(t, "log", strings.NewReader(text), Options{})[0], text)
	}
	broken := io.MultiReader(strings.NewReader("SELECT 1;\nSELECT 2\n"), iotest.ErrReader(errors.New("bad block")))
	require.True(t, entries(t, "a.sql", broken, Options{})[1].Incomplete)
}

func TestLastStatementNeedsEvidenceOfItsEnd(t *testing.T) {
	const start = "LOG:  statement: SELECT "
	require.Equal(t, []string{"1 SELECT 1;"}, outline(t, "log", start+"1;\n"))
	require.Equal(t, []string{"1 SELECT 1", "2 SELECT 2"}, outline(t, "log", start+"1\n"+start+"2\n"))
	require.Equal(t, []string{"1 SELECT 1", "2 SELECT 2\n+ 1", "4!"}, outline(t, "log", start+"1\n"+start+"2\n\t+ 1\n"+start+"3\n"))
}

func TestOtherProgramsLinesCostOneStatement(t *testing.T) {
	const start = "2026-03-20 19:48:04 UTC [1] LOG:  statement: SELECT "
	for _, other := range []string{"cp: cannot stat 'a': No such file or directory", "2026-03-20 19:48:04,123 INFO: no action. I am the leader"} {
		require.Equal(t, []string{"1 SELECT 1", "2!", "3!", "4 SELECT 3"}, outline(t, "log", start+"1\n"+start+"2\n"+other+"\n"+start+"3\n"))
	}
}
