package settings

import (
	"errors"
	"fmt"
	"io"
	"os"
	"reflect"
	"regexp"
	"slices"
	"strings"

	"github.com/alecthomas/kong"

	"github.com/xaxa-sql/xaxa/internal/textfile"
)

// maxFileBytes is far more than all the settings take.
const maxFileBytes = 1 << 20

// fileFlag names the flag that names the file.
const fileFlag = "config"

// A line is written as in postgresql.conf, in an ini file, or in a file of variables.
var (
	settingLine = regexp.MustCompile(`^(?:export\s+)?(?:--)?([A-Za-z][\w-]*)(?:\s*[=:]|\s|$)(.*)$`)
	ignoredLine = regexp.MustCompile(`^(?:$|[#;]|\[[\w ]*\]\s*(?:$|[#;]))`)
	quotedValue = regexp.MustCompile(`^(?:'((?:[^']|'')*)'|"((?:[^"]|"")*)")\s*(?:$|[#;])`)
	comment     = regexp.MustCompile(`\s#`)
)

// UseFile has a command take what its flags and variables leave open from the file that its --config
// names. The file holds settings of the command owner, of which others take those that they have.
func UseFile(ctx *kong.Context, owner string) error {
	at := slices.IndexFunc(ctx.Flags(), func(f *kong.Flag) bool { return f.Name == fileFlag })
	if at < 0 {
		return nil
	}
	path, _ := ctx.FlagValue(ctx.Flags()[at]).(string)
	if path == "" {
		return nil
	}
	commands := ctx.Model.Children
	values, err := readFile(path, commands[slices.IndexFunc(commands, func(n *kong.Node) bool { return n.Name == owner })].Flags)
	if err != nil {
		return fmt.Errorf("--config %s: %w", path, err)
	}
	ctx.AddResolver(kong.ResolverFunc(func(_ *kong.Context, _ *kong.Path, flag *kong.Flag) (any, error) {
		if value, ok := values[flag.Name]; ok && !slices.ContainsFunc(flag.Envs, isSet) {
			return value, nil
		}
		return nil, nil
	}))
	return nil
}

func isSet(variable string) bool {
	_, set := os.LookupEnv(variable)
	return set
}

// readFile returns values by their flags' names. Of two lines the later counts, but lists add up.
// Its errors never quote a line, which may hold a password.
func readFile(path string, flags []*kong.Flag) (map[string]string, error) {
	file, err := textfile.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	text, err := io.ReadAll(io.LimitReader(file, maxFileBytes+1))
	if err != nil {
		return nil, err
	}
	if len(text) > maxFileBytes {
		return nil, errors.New("it is over 1 MiB, so it is no file of settings")
	}
	values := map[string]string{}
	// Editors and web pages leave no-break spaces, and files that were joined have a mark in the middle.
	plain := strings.NewReplacer("\r\n", "\n", "\r", "\n", "\u00a0", " ", "\ufeff", "", "\x1a", "").Replace(string(text))
	for i, line := range strings.Split(plain, "\n") {
		if line = strings.TrimSpace(line); ignoredLine.MatchString(line) {
			continue
		}
		flag, value, err := readLine(line, flags)
		if err != nil {
			return nil, fmt.Errorf("line %d: %w", i+1, err)
		}
		if before := values[flag.Name]; before != "" && flag.IsSlice() {
			value = before + string(flag.Tag.Sep) + value
		}
		values[flag.Name] = value
	}
	return values, nil
}

func readLine(line string, flags []*kong.Flag) (flag *kong.Flag, value string, err error) {
	parts := settingLine.FindStringSubmatch(line)
	if parts == nil {
		return nil, "", errors.New("write a setting as name = value, or begin a comment with #")
	}
	name := strings.TrimPrefix(strings.ReplaceAll(strings.ToLower(parts[1]), "_", "-"), "xaxa-")
	at := slices.IndexFunc(flags, func(f *kong.Flag) bool { return f.Name == name && name != fileFlag })
	if at < 0 {
		return nil, "", fmt.Errorf("there is no setting %s; xaxa serve --help lists them", parts[1])
	}
	flag = flags[at]
	if value, err = unquote(parts[2]); err != nil {
		return nil, "", err
	}
	if value == "" && flag.IsBool() && !strings.ContainsAny(comment.Split(line, 2)[0], "=:") {
		value = "on"
	}
	trial := reflect.New(flag.Target.Type()).Elem()
	return flag, value, flag.Parse(kong.ScanAsType(kong.FlagValueToken, value), trial)
}

// unquote returns a value without its quotes, and without a comment behind it.
func unquote(text string) (string, error) {
	value := strings.TrimSpace(text)
	if parts := quotedValue.FindStringSubmatch(value); parts != nil {
		return strings.ReplaceAll(parts[1], "''", "'") + strings.ReplaceAll(parts[2], `""`, `"`), nil
	}
	if strings.IndexAny(value, `'"‘’“”„`) == 0 {
		return "", errors.New("put the whole value between two plain quotes, or use none")
	}
	if strings.HasPrefix(value, "#") {
		return "", nil
	}
	return strings.TrimSpace(comment.Split(value, 2)[0]), nil
}
