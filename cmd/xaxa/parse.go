package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/xaxa-sql/xaxa/internal/pg/sqlscan"
	"github.com/xaxa-sql/xaxa/internal/sidecar"
	"github.com/xaxa-sql/xaxa/internal/textfile"
	"github.com/xaxa-sql/xaxa/internal/tools/replay/history"
	"github.com/xaxa-sql/xaxa/sqlparse"
)

// shieldComments keeps SQL that begins with a -- comment from being taken for a flag.
func shieldComments(args []string) {
	for i, arg := range args {
		if strings.HasPrefix(arg, "--") && strings.ContainsAny(arg, "\r\n") && !strings.HasPrefix(arg, "--param=") {
			args[i] = " " + arg
		}
	}
}

// maxParseInput bounds what is read from a file or from standard input.
const maxParseInput = 64 << 20

type parseCommand struct {
	SQL       string   `arg:"" optional:"" help:"One or more statements. Without it, or with -, they are read from standard input."`
	File      string   `short:"f" placeholder:"FILE" help:"Read the statements from a file, which may be a psql script."`
	Param     []string `short:"p" sep:"none" placeholder:"VALUE" help:"The value of the next parameter, $$1 first, as text."`
	TimeZone  string   `default:"UTC" help:"The connection's TimeZone, for times without an offset."`
	DateStyle string   `default:"ISO, MDY" help:"The connection's DateStyle, for dates such as 03/04/2024."`

	sidecar.FunctionFlags `embed:""`
}

func (c *parseCommand) Run() error {
	if _, err := time.LoadLocation(c.TimeZone); err != nil || c.TimeZone == "Local" {
		return fmt.Errorf("--time-zone %q is not a known zone: give a name such as America/Chicago", c.TimeZone)
	}
	sql, err := c.input()
	if err != nil {
		return err
	}
	verdicts, err := c.judge(sql)
	if err != nil {
		return err
	}
	if len(verdicts) == 0 {
		return errors.New("there is no statement: give SQL as an argument, with --file, or on standard input")
	}
	result := verdicts[0]
	for _, v := range verdicts[1:] {
		if !result.Recognized && (v.Recognized || result.Code == "not_select") {
			result = v
		}
	}
	if len(verdicts) > 1 {
		result.Statements = verdicts
	}
	out := json.NewEncoder(os.Stdout)
	out.SetEscapeHTML(false)
	return out.Encode(result)
}

func (c *parseCommand) input() (string, error) {
	var source io.Reader
	var err error
	switch {
	case c.SQL != "" && c.File != "":
		return "", errors.New("give SQL as an argument or with --file, not both")
	case c.File != "":
		file, err := textfile.Open(c.File)
		if err != nil {
			return "", err
		}
		defer file.Close()
		source = file
	case c.SQL != "" && c.SQL != "-":
		source = strings.NewReader(strings.TrimPrefix(c.SQL, "\ufeff"))
	default:
		if source, err = textfile.Decode(os.Stdin, nil); err != nil {
			return "", fmt.Errorf("standard input: %w", err)
		}
	}
	text, err := io.ReadAll(io.LimitReader(source, maxParseInput+1))
	switch {
	case err != nil:
		return "", err
	case len(text) > maxParseInput:
		return "", fmt.Errorf("the input is over %d MiB: split it", maxParseInput>>20)
	case slices.Contains(text, 0):
		return "", errors.New("the input holds a NUL byte, which SQL cannot: remove it")
	case !utf8.Valid(text):
		return "", errors.New("the input is neither UTF-8 nor UTF-16: save it as UTF-8")
	}
	return history.PlainSQL(string(text)), nil
}

// judge recognizes each statement. An EXECUTE finds its PREPARE among those before it.
func (c *parseCommand) judge(sql string) (verdicts []verdict, err error) {
	functions, err := c.Functions()
	if err != nil {
		return nil, err
	}
	params := make([]sqlparse.Value, len(c.Param))
	for i, text := range c.Param {
		params[i].Data = []byte(text)
	}
	env := sqlparse.Env{TimeZone: c.TimeZone, DateStyle: c.DateStyle, Now: time.Now()}
	prepared := map[string]*sqlparse.Statement{}
	scanner := sqlscan.New([]byte(sql), sqlscan.Dialect{})
	for st, ok := scanner.Statement(nil); ok; st, ok = scanner.Statement(nil) {
		text, offset := explained(st, env)
		statement, err := functions.Parse(text)
		if syntax, ok := errors.AsType[*sqlparse.SyntaxError](err); ok {
			characters := []rune(string(st.Text))
			before := sql[:st.Start] + string(characters[:min(offset+max(syntax.Position-1, 0), len(characters))])
			return nil, c.locate(err, before, st)
		}
		switch name, _ := st.PreparedName(sqlscan.Dialect{}); {
		case err != nil:
		case st.Verb == sqlscan.Prepare:
			prepared[name] = statement
		default:
			statement, err = statement.Resolve(func(string) (*sqlparse.Statement, error) { return prepared[name], nil })
		}
		var query *sqlparse.Query
		if err == nil {
			query, err = statement.Recognize(params, env)
		}
		verdicts = append(verdicts, verdictOf(query, err))
	}
	return verdicts, nil
}

// locate adds its line and column to a syntax error, given the text before it, and any likely cause.
func (c *parseCommand) locate(err error, before string, st sqlscan.Statement) error {
	cause := ""
	if _, missing := os.Stat(c.SQL); missing == nil {
		cause = "; to read that file, use --file"
	} else if strings.ContainsAny(string(st.Text), "\u00a0‘’“”") {
		cause = "; the statement has no-break spaces or curly quotes, which SQL does not take for plain ones"
	}
	line, column := strings.Count(before, "\n"), utf8.RuneCountInString(before[strings.LastIndexByte(before, '\n')+1:])
	return fmt.Errorf("line %d, column %d: %w%s", line+1, column+1, err, cause)
}

// explained returns the query of an EXPLAIN AGGREGATE and the characters before it, or else the statement.
func explained(st sqlscan.Statement, env sqlparse.Env) (sql string, offset int) {
	if st.Verb == sqlscan.Local {
		if command, err := sqlparse.ParseCommand(string(st.Text), env); err == nil {
			return command.Query, command.QueryOffset
		}
	}
	return string(st.Text), 0
}
