package replay

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"
	"unicode"

	"github.com/dustin/go-humanize"
	"github.com/dustin/go-humanize/english"
	"github.com/jackc/pgx/v5/pgconn"

	"github.com/xaxa-sql/xaxa/sqlparse"
)

const (
	maxReasons   = 1000 // the rest are counted together
	shownRows    = 10
	maxLineRunes = 400
)

// A place is where a statement starts.
type place struct {
	file string
	line int
}

// A Report accounts for every statement: it is learned, or skipped for one reason.
type Report struct {
	log     io.Writer
	verbose bool
	login   *login // nil in a dry run

	learned, failed, bad, cut   int
	misread                     []error // why files were not understood
	skipped, templates, origins tally
}

// NewReport returns a report that tells log, a line at a time, of each bad line and failed query,
// and with verbose of every other skipped statement.
func NewReport(log io.Writer, verbose bool) *Report {
	return &Report{log: log, verbose: verbose, skipped: tally{}, templates: tally{}, origins: tally{}}
}

func (r *Report) tell(at place, text string) {
	fmt.Fprintf(r.log, "%s:%d: %s\n", printable(at.file), at.line, printable(text))
}

func (r *Report) count(reason string) {
	if len(r.skipped) >= maxReasons && r.skipped[reason] == 0 {
		reason = "other reasons (see --verbose)"
	}
	r.skipped[reason]++
}

func (r *Report) skip(at place, reason, hint string) {
	if r.count(reason); r.verbose && hint != "" {
		r.tell(at, reason+". "+hint)
	} else if r.verbose {
		r.tell(at, reason)
	}
}

func (r *Report) refuse(at place, err error) {
	var hint string
	if refusal, ok := errors.AsType[*sqlparse.Refusal](err); ok {
		hint = refusal.Hint
	}
	r.skip(at, "not recognized: "+err.Error(), hint)
}

func (r *Report) unreadable(at place, problem string) {
	r.bad++
	r.count("could not be read")
	r.tell(at, problem)
}

func (r *Report) incomplete(at place, cause string) {
	r.cut++
	r.count("may be incomplete: " + cause)
	r.tell(at, "the statement may be incomplete: "+cause)
}

// fail counts a query that the server did not answer. err is nil if it was recognized only earlier.
func (r *Report) fail(at place, err error) {
	if err == nil {
		r.skip(at, "not recognized under this connection's settings", "")
		return
	}
	r.failed++
	r.tell(at, err.Error())
	switch failure, ok := errors.AsType[*pgconn.PgError](err); {
	case !ok || failure.SeverityUnlocalized == "FATAL":
		r.count("failed: the connection was lost")
	case failure.Code == "57014":
		r.count("ran longer than --timeout, or was cancelled")
	default:
		r.count("failed: " + failure.Message)
	}
}

func (r *Report) learn(q *query) {
	r.learned++
	r.templates[q.template]++
	if q.origin.User != "" || q.origin.Database != "" {
		r.origins[originName(q.origin.User, q.origin.Database)]++
	}
}

func originName(user, database string) string {
	return cmp.Or(user, "?") + " on " + cmp.Or(database, "?")
}

// Err says why a file was not understood or the whole replay was in vain, if so.
func (r *Report) Err() error {
	switch {
	case len(r.misread) > 0:
		return errors.Join(r.misread...)
	case r.cut > 0 && r.learned+r.skipped.total() == r.bad+r.cut:
		return errors.New("found no statement that is known to be whole: give the log as PostgreSQL or its collector wrote it")
	case r.learned+r.skipped.total() == r.bad:
		return errors.New("found no statement: give a file of SQL, or a log written with log_statement = 'all' or " +
			"log_min_duration_statement, in English (lc_messages = 'C'); --format names the kind of file")
	case r.learned == 0 && r.failed > 0:
		return errors.New("no query succeeded: check that --dsn has the database, role and search_path that they were written for")
	}
	return nil
}

// Print writes the summary.
func (r *Report) Print(w io.Writer) {
	queries, templates := plural(r.learned, "query", "queries"), plural(len(r.templates), "template", "templates")
	if r.login == nil {
		fmt.Fprintf(w, "Would run %s of %s. This was a dry run.\n", queries, templates)
	} else {
		fmt.Fprintf(w, "Learned %s of %s, for role %s on database %s.\n", queries, templates, printable(r.login.role), printable(r.login.database))
	}
	r.templates.print(w, shownRows)
	fmt.Fprintf(w, "\nSkipped %s.\n", plural(r.skipped.total(), "statement", "statements"))
	r.skipped.print(w, 3*shownRows)

	mixed := len(r.origins) > 1 ||
		r.login != nil && len(r.origins) == 1 && r.origins[originName(r.login.role, r.login.database)] == 0
	if mixed || r.login == nil && len(r.origins) > 0 {
		fmt.Fprintln(w, "\nThe queries were logged for these users and databases:")
		r.origins.print(w, shownRows)
	}
	if mixed {
		fmt.Fprintln(w, "Only the role and database of --dsn get the models. Replay once for each, with\n--log-user and --log-database.")
	}
}

func plural(n int, one, many string) string {
	return humanize.Comma(int64(n)) + " " + english.PluralWord(n, one, many)
}

// A tally counts by name.
type tally map[string]int

func (t tally) total() (sum int) {
	for _, n := range t {
		sum += n
	}
	return sum
}

// print lists the largest counts, and the sum of the rest.
func (t tally) print(w io.Writer, rows int) {
	names := slices.SortedFunc(maps.Keys(t), func(a, b string) int { return cmp.Or(t[b]-t[a], strings.Compare(a, b)) })
	rest := t.total()
	for _, name := range names[:min(rows, len(names))] {
		fmt.Fprintf(w, "%9s  %s\n", humanize.Comma(int64(t[name])), printable(name))
		rest -= t[name]
	}
	if rest > 0 {
		fmt.Fprintf(w, "%9s  (%s others)\n", humanize.Comma(int64(rest)), humanize.Comma(int64(len(names)-rows)))
	}
}

// printable keeps text from a file on one short line, and from steering the terminal.
func printable(text string) string {
	runes := []rune(text)
	if len(runes) > maxLineRunes {
		runes = append(runes[:maxLineRunes], []rune("...")...)
	}
	for i, r := range runes {
		if !unicode.IsGraphic(r) {
			runes[i] = ' '
		}
	}
	return string(runes)
}
