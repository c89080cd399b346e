package history

import (
	"encoding/csv"
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"go.yaml.in/yaml/v3"
)

// A wrapper does to a generated log what a collector would.
type wrapper func(log []logged) []logged

func clock(i int) time.Time {
	return time.Date(2026, 3, 20, 19, 48, 0, 0, time.UTC).Add(time.Duration(i) * time.Second)
}

// perMessage replaces each message's lines.
func perMessage(wrap func(at time.Time, m logged) []string) wrapper {
	return func(log []logged) []logged {
		log = slices.Clone(log)
		for i, m := range log {
			log[i].lines = wrap(clock(i), m)
		}
		return log
	}
}

func perLine(wrap func(at time.Time, pid int, line string) []string) wrapper {
	return perMessage(func(at time.Time, m logged) (lines []string) {
		for _, line := range m.lines {
			lines = append(lines, wrap(at, m.pid, line)...)
		}
		return lines
	})
}

// headed puts a header before each line, with the time and the process for TIME and PID.
func headed(header, layout string) wrapper {
	return perLine(func(at time.Time, pid int, line string) []string {
		return []string{strings.NewReplacer("TIME", at.Format(layout), "PID", fmt.Sprint(pid)).Replace(header) + line}
	})
}

// chunks numbers and splits messages as PostgreSQL does for syslog.
func chunks(tab string) wrapper {
	return func(log []logged) []logged {
		sequence := map[int]int{}
		return perMessage(func(_ time.Time, m logged) (lines []string) {
			sequence[m.pid]++
			for _, line := range m.lines {
				for line != "" {
					n := len(line)
					if n > 900 {
						n = strings.LastIndexByte(line[:901], ' ')
					}
					chunk := line[:n]
					if rest, ok := strings.CutPrefix(chunk, "\t"); ok {
						chunk = tab + rest
					}
					lines, line = append(lines, fmt.Sprintf("[%d-%d] %s", sequence[m.pid], len(lines)+1, chunk)), line[n:]
				}
			}
			return lines
		})(log)
	}
}

// pieces splits long lines as a container runtime does.
func pieces(wrap func(at time.Time, piece string, last bool) string) wrapper {
	return perLine(func(at time.Time, _ int, line string) (lines []string) {
		for ; len(line) > 500; line = line[500:] {
			lines = append(lines, wrap(at, line[:500], false))
		}
		return append(lines, wrap(at, line, true))
	})
}

func quoted(text string) string {
	data, _ := json.Marshal(text) // A string cannot fail.
	return string(data)
}

func filled(form string, at time.Time, pid int, text string) []string {
	fields := strings.NewReplacer("_PID", "_PID", "REALTIME_TIMESTAMP", "REALTIME_TIMESTAMP", "TIME", at.Format(time.RFC3339), "EPOCH", fmt.Sprint(at.UnixMicro()), "PID", fmt.Sprint(pid), "TEXT", text)
	return strings.Split(fields.Replace(form), "\n")
}

// records puts each line into a form, and events each message.
func records(form string, quote func(string) string) wrapper {
	return perLine(func(at time.Time, pid int, line string) []string { return filled(form, at, pid, quote(line)) })
}

func events(form string, quote func(string) string) wrapper {
	return perMessage(func(at time.Time, m logged) []string {
		return filled(form, at, m.pid, quote(strings.Join(m.lines, "\n")))
	})
}

func between(start, end string) wrapper {
	return func(log []logged) []logged {
		return slices.Concat([]logged{{lines: []string{start}}}, log, []logged{{lines: []string{end}}})
	}
}

func newestFirst(log []logged) []logged {
	log = slices.Clone(log)
	slices.Reverse(log)
	return log
}

// backwards reverses the lines of each message, as journalctl --reverse does.
var backwards = perMessage(func(_ time.Time, m logged) []string {
	lines := slices.Clone(m.lines)
	slices.Reverse(lines)
	return lines
})

func csvField(text string) string {
	var out strings.Builder
	_ = csv.NewWriter(&out).WriteAll([][]string{{text}}) // A Builder cannot fail.
	return strings.TrimSuffix(out.String(), "\n")
}

func yamlField(text string) string {
	data, _ := yaml.Marshal(map[string]string{"textPayload": text}) // Strings cannot fail.
	return strings.TrimSuffix(string(data), "\n")
}

func bare(text string) string { return text }

func bareMessage(text string) string {
	_, message, _ := strings.Cut(text, "LOG:  ")
	return strings.ReplaceAll(message, "\n\t", "\n")
}

var (
	syslogFile = headed("TIME db1 postgres[PID]: ", time.Stamp)
	criFile    = pieces(func(at time.Time, piece string, last bool) string {
		return at.Format(time.RFC3339) + " stderr " + map[bool]string{true: "F ", false: "P "}[last] + piece
	})
	dockerFile = pieces(func(at time.Time, piece string, last bool) string {
		return filled(`{"log":TEXT,"stream":"stderr","time":"TIME"}`, at, 0, quoted(piece+map[bool]string{true: "\n"}[last]))[0]
	})
	unsplit = events("[1] TEXT", strings.NewReplacer("\n", "#012", "\t", "#011").Replace)
)

// collectors lists the wrappers of each kind of log, the innermost first. The lines of those whose
// name starts with * tell their process, so they may be interleaved.
var collectors = map[string][]wrapper{
	"*rsyslog":          {chunks("#011"), syslogFile},
	"*rsyslog, precise": {chunks("#011"), headed("TIME db-1.example.org postgresql-15[PID]: ", "2006-01-02T15:04:05.000000-07:00")},
	"*RFC 3164":         {chunks("\t"), headed("<134>TIME 10.0.0.1 postgres[PID]: ", time.Stamp)},
	"*RFC 5424":         {chunks("\t"), headed(`<134>1 TIME db1 postgres PID - [meta sequenceId="1"] `, time.RFC3339)},
	"*Heroku":           {chunks("\t"), headed("TIME app[postgres.PID]: [HEROKU_POSTGRESQL_RED] ", time.RFC3339)},
	"*Heroku drain":     {chunks("\t"), headed("250 <134>1 TIME host app postgres.PID - [DATABASE] ", time.RFC3339)},
	"*journal, full":    {chunks("        "), headed("TIME db1 postgresql@15-main.service[PID]: ", "Mon 2006-01-02 15:04:05 MST")},
	"*journal, stderr":  {headed("TIME db1 postgres[PID]: ", "2006-01-02T15:04:05-0700")},
	"*journal, unix":    {chunks("        "), records("1774036080.000001 db1 postgres[PID]: TEXT", bare)},
	"*journal, uptime":  {chunks("        "), records("[  12.000001] db1 postgres[PID]: TEXT", bare)},
	"*journal, JSON":    {chunks("\t"), records(`{"__CURSOR":"s=1","__REALTIME_TIMESTAMP":"EPOCH","_PID":"PID","MESSAGE":TEXT}`, quoted)},
	"*compose":          {headed("TIME ", time.RFC3339Nano), headed("\x1b[36mdb-PID  | \x1b[0m", "")},
	"*kubectl":          {headed("[pod/db-PID/postgres] TIME ", time.RFC3339Nano)},
	"syslog, unsplit":   {unsplit, syslogFile},
	"journal, reversed": {chunks("        "), syslogFile, backwards, newestFirst},
	"journal, export":   {chunks("\t"), records("__CURSOR=s=1\n__REALTIME_TIMESTAMP=EPOCH\n_PID=PID\nMESSAGE=TEXT\n", bare)},
	"journal, verbose":  {chunks("\t"), records("Fri 2026-03-20 19:48:00.1 UTC [s=1a;i=2]\n    _PID=PID\n    MESSAGE=TEXT", bare)},
	"journal, padded": {events("Mar 20 19:48:00 db1 postgres[PID]: TEXT",
		strings.NewReplacer("\n\t", "\n"+strings.Repeat(" ", len("Mar 20 19:48:00 db1 postgres[100]: ")+8)).Replace)},
	"spaces between":   {chunks("#011"), syslogFile, perLine(func(_ time.Time, _ int, line string) []string { return []string{line, "   "} })},
	"pasted JSON":      {events(`{"textPayload":TEXT},`, quoted), between("// from the console\n[", "{}]")},
	"CRI":              {criFile},
	"Docker":           {dockerFile},
	"syslog in Docker": {chunks("#011"), syslogFile, dockerFile},
	"CRI in a shipper": {criFile, records(`{"@timestamp":"TIME","host":{"name":"a"},"message":TEXT}`, quoted)},
	"unknown key":      {records(`{"when":"TIME","what":TEXT}`, quoted)},
	"aws logs tail":    {events("TIME city-db.0 TEXT", bare)},
	"CloudWatch":       {events(`{"timestamp":EPOCH,"message":TEXT,"ingestionTime":1},`, quoted), between(`{"events":[`, `{}]}`)},
	"Logs Insights": {events(`[{"field":"@timestamp","value":"TIME"},{"field":"@message","value":TEXT}],`, quoted), newestFirst,
		between("{\n\"results\":[", `[]]}`)},
	"Insights CSV":  {events("TIME,TEXT", csvField), newestFirst, between("@timestamp,@message", "")},
	"gcloud YAML":   {events("---\ninsertId: a\nTEXT\ntimestamp: 'TIME'", yamlField), newestFirst},
	"Azure":         {events(`{"time":"TIME","properties":{"processId":PID,"errorLevel":"LOG","message":TEXT}}`, quoted)},
	"Azure CSV":     {events("TIME;LOG;TEXT", func(s string) string { return `"` + s + `"` }), between("TimeGenerated [UTC];errorLevel_s;Message", "")},
	"Supabase CSV":  {events("a,EPOCH,TEXT", func(s string) string { return csvField(bareMessage(s)) }), newestFirst, between("id,timestamp,event_message", "")},
	"Supabase JSON": {events(`{"event_message":TEXT,"metadata":[{"parsed":[{"error_severity":"LOG"}]}],"timestamp":EPOCH},`, func(s string) string { return quoted(bareMessage(s)) }), between("[", "{}]")},
	"Loki":          {records(`["EPOCH",TEXT],`, quoted), between("{\n"+`"result":[{"values":[`, `[]]}]}`)},
}

// collected returns a generated log in which each process logs out, and the statements in it.
func collected(random *rand.Rand, name string) (log, wrapped []logged, statements []string) {
	log = generateLog(random)
	for _, m := range log {
		if m.sql != "" {
			statements = append(statements, m.sql)
		}
	}
	for pid := 100; pid < 103; pid++ {
		log = append(log, logged{pid: pid, lines: []string{fmt.Sprintf("2026-03-20 19:49:00 UTC [%d] LOG:  duration: 1.0 ms", pid)}})
	}
	wrapped = log
	for _, wrap := range collectors[name] {
		wrapped = wrap(wrapped)
	}
	return log, wrapped, statements
}

func linesOf(random *rand.Rand, name string, wrapped []logged) (lines []string) {
	if strings.HasPrefix(name, "*") {
		return interleave(random, wrapped, 1) // Messages are a second apart, and none takes two to write.
	}
	for _, m := range wrapped {
		lines = append(lines, m.lines...)
	}
	return lines
}

func TestEnvelopesComeOffAndCutNothing(t *testing.T) {
	for name := range collectors {
		t.Run(name, func(t *testing.T) {
			for seed := range uint64(5) {
				random := rand.New(rand.NewPCG(seed, 3))
				log, wrapped, statements := collected(random, name)
				text := strings.Join(linesOf(random, name, wrapped), "\n") + "\n"
				require.ElementsMatch(t, statements, requireNoneCut(t, log, text), text)

				piece := text[:random.IntN(len(text))]
				requireNoneCut(t, log, piece)
				requireNoneCut(t, log, piece[:strings.LastIndexByte(piece, '\n')+1])
				requireNoneCut(t, log, text[len(piece):])
			}
		})
	}
}

func TestSyslogChunksOutOfOrderOrLost(t *testing.T) {
	for seed := range uint64(100) {
		random := rand.New(rand.NewPCG(seed, 4))
		log, wrapped, statements := collected(random, "*rsyslog")
		m := &wrapped[random.IntN(len(wrapped))]
		lost := m.lines[random.IntN(max(1, len(m.lines)-1))] // The loss of a last chunk alone leaves no trace.
		random.Shuffle(len(m.lines), func(i, j int) { m.lines[i], m.lines[j] = m.lines[j], m.lines[i] })
		text := strings.Join(interleave(random, wrapped, len(log)), "\n") + "\n"
		require.ElementsMatch(t, statements, requireNoneCut(t, log, text), text)
		require.GreaterOrEqual(t, len(requireNoneCut(t, log, strings.Replace(text, lost+"\n", "", 1))), len(statements)-2)
	}
}

func TestDamageThatEnvelopesShow(t *testing.T) {
	const at, first, next = "2026-03-20T19:48:00Z ", "LOG:  statement: SELECT 1", "LOG:  checkpoint starting: time\n"
	const syslog = at + "db1 postgres[9]: "
	for text, cause := range map[string]string{
		at + "stderr P " + first + "\n" + at + "stderr F " + next:                           "last piece is missing",
		syslog + "[1-1] " + first + "\n" + syslog + "[3-1] " + next:                         "last syslog chunks",
		syslog + "[1] " + first + strings.Repeat("0", 8030) + "\n" + syslog + "[2] " + next: "collectors cut lines",
		"[1-1] " + first + "\n[1-1] " + first + "0\n[1-2] \t+ 1\n[2-1] " + next:             "another process's",
		`{"log":"` + first + `\n"}` + "\n" + `{"log":"\t+` + "\n" + `{"log":"LOG:  a\n"}`:   "after it is damaged",
		"LOG:  AUDIT: SESSION,1,1,READ,SELECT,,,SELECT 1\n" + next:                          "pgaudit's record",
		"LOG:  AUDIT: SESSION,1,1,READ,SELECT,,,SELECT $1,<long param suppressed>\n" + next: "parameters are cut",
		"LOG:  duration: 1.0 ms  plan:\n\tQuery Text: SELECT 1\n" + next:                    "auto_explain's plan",
	} {
		got := entries(t, "log", strings.NewReader(text), Options{})[0]
		require.True(t, got.Incomplete, text)
		require.Contains(t, got.Problem, cause)
	}
	require.ErrorContains(t, Read(strings.NewReader("[\n{\"message\": \"LOG:  a\"},\n{\"mess"), "", Options{}, func(Entry) {}), "line 3: the JSON is cut short")
}

func TestChunkNumbersAreToldFromProcessNumbers(t *testing.T) {
	const syslog = "Mar 20 19:48:00 db1 postgres[9]: "
	chunked := syslog + "[8-1] LOG:  a\n" + syslog + "[9-1] LOG:  statement: SELECT\n" + syslog + "[9-2] #0111\n" + syslog + "[10-1] LOG:  a\n"
	prefixed := syslog + "[9] LOG:  a\n" + syslog + "[9] LOG:  statement: SELECT\n" + syslog + "#0111\n" + syslog + "[9] LOG:  a\n"
	require.Equal(t, []string{"2 SELECT\n1"}, outline(t, "log", chunked))
	require.Equal(t, []string{"2 SELECT\n1"}, outline(t, "log", prefixed))
}

func TestPlansAndAudits(t *testing.T) {
	const plan = "LOG:  duration: 1.0 ms  plan:\n\t"
	for _, text := range []string{
		plan + `{"Query Text": "SELECT\n$1", "Query Parameters": "$1 = 'a,b'", "Plan": {}}`,
		plan + "Query Text: \"SELECT\\n$1\"\n\tQuery Parameters: \"$1 = 'a,b'\"\n\tPlan: \n\t  Node Type: \"Result\"",
		plan + "<explain><Query-Text>SELECT\n\t$1</Query-Text><Query-Parameters>$1 = 'a,b'</Query-Parameters></explain>",
		"LOG:  AUDIT: OBJECT,7,1,READ,SELECT,TABLE,public.t,\"SELECT\n\t$1\",\"\"\"a,b\"\"\"  \nLOG:  AUDIT: SESSION,7,2,READ,SELECT,,,SELECT 0,<none>",
		`{"logger":"pgaudit","msg":"record","record":{"audit":{"audit_type":"SESSION","statement":"SELECT\n$1","parameter":"\"a,b\""}}}`,
	} {
		require.Equal(t, []string{"1 SELECT\n$1 [\"a,b\"]"}, outline(t, "log", text+"\n"))
	}
}

func TestPlainSQL(t *testing.T) {
	for script, want := range map[string]string{
		"\\timing on\nSELECT '\\g' \\gx\nSELECT 2;":                               "\nSELECT '\\g' ;\nSELECT 2;",
		"COPY t FROM stdin;\r\nit's\r\n\\.\r\nSELECT 1 \\; SELECT 2":              "COPY t FROM stdin;\n\n\nSELECT 1 ; SELECT 2",
		"\\set r 5\n\\set k 'it''s'\nSELECT :r, 1::r, :'k', :\"r\", a[1:x], ':r'": "\n\nSELECT 5, 1::r, 'it''s', \"5\", a[1:x], ':r'",
		"SELECT 'open \\g": "SELECT 'open \\g",
	} {
		require.Equal(t, want, PlainSQL(script))
	}
}
