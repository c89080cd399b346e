// Package settings lets kong read values as people type them, read a file of them, and complete them.
package settings

import (
	"errors"
	"fmt"
	"log/slog"
	"math"
	"reflect"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/alecthomas/kong"

	"github.com/xaxa-sql/xaxa/internal/pg/pgbool"
)

// Mappers returns the options that widen what kong reads. Whatever it read before means the same.
func Mappers() []kong.Option {
	booleans := boolMapper{takesWord: map[*kong.Value]bool{}}
	return []kong.Option{
		kong.TypeMapper(reflect.TypeFor[time.Duration](), mapper(parseDuration)),
		kong.TypeMapper(reflect.TypeFor[slog.Level](), mapper(parseLevel)),
		kong.KindMapper(reflect.Bool, booleans),
		kong.PostBuild(booleans.survey),
	}
}

func mapper[T any](parse func(string) (T, error)) kong.MapperFunc {
	return func(ctx *kong.DecodeContext, target reflect.Value) error {
		var text string
		if err := ctx.Scan.PopValueInto("value", &text); err != nil {
			return err
		}
		value, err := parse(strings.TrimSpace(text))
		if err == nil {
			target.Set(reflect.ValueOf(value).Convert(target.Type()))
		}
		return err
	}
}

const day = 24 * time.Hour

// timeUnits has Go's, PostgreSQL's and plain English names, in the singular.
var timeUnits = map[string]time.Duration{
	"us": time.Microsecond, "ms": time.Millisecond, "msec": time.Millisecond, "millisecond": time.Millisecond,
	"s": time.Second, "sec": time.Second, "second": time.Second,
	"m": time.Minute, "min": time.Minute, "minute": time.Minute,
	"h": time.Hour, "hr": time.Hour, "hour": time.Hour,
	"d": day, "day": day, "w": 7 * day, "week": 7 * day,
	"mo": 30 * day, "mon": 30 * day, "month": 30 * day, "y": 365 * day, "year": 365 * day,
}

var durationPart = regexp.MustCompile(`^(\d+\.?\d*|\.\d+)\s*([A-Za-z]+)\s*`)

func parseDuration(text string) (time.Duration, error) {
	if d, err := time.ParseDuration(text); err == nil {
		return d, nil
	}
	var total float64
	for rest := text; ; {
		part := durationPart.FindStringSubmatch(rest)
		if part == nil {
			return 0, fmt.Errorf("%q is not a time with a unit, such as 20s, 5min, 12h or 30d", text)
		}
		name := strings.ToLower(part[2])
		unit, known := timeUnits[name]
		if !known {
			unit, known = timeUnits[strings.TrimSuffix(name, "s")]
		}
		if !known || part[2] == "M" { // That is a month to some, and a minute to others.
			return 0, fmt.Errorf("%q is no clear unit of time; use ms, s, min, h, d, w, months or y", part[2])
		}
		count, _ := strconv.ParseFloat(part[1], 64) // At worst it is infinite.
		if total += count * float64(unit); total >= math.MaxInt64 {
			return 0, fmt.Errorf("%q is over the limit of 292 years", text)
		}
		if rest = rest[len(part[0]):]; rest == "" {
			return time.Duration(math.Round(total)), nil
		}
	}
}

// otherLevels are the names that PostgreSQL and syslog have, and slog has not.
var otherLevels = map[string]slog.Level{
	"trace": slog.LevelDebug, "debug1": slog.LevelDebug, "debug2": slog.LevelDebug, "debug3": slog.LevelDebug, "debug4": slog.LevelDebug, "debug5": slog.LevelDebug,
	"notice": slog.LevelInfo, "log": slog.LevelInfo, "warning": slog.LevelWarn,
	"err": slog.LevelError, "critical": slog.LevelError, "fatal": slog.LevelError, "panic": slog.LevelError,
}

func parseLevel(text string) (level slog.Level, err error) {
	if level, ok := otherLevels[strings.ToLower(text)]; ok {
		return level, nil
	}
	if level.UnmarshalText([]byte(text)) != nil {
		return 0, errors.New("the level must be debug, info, warning or error")
	}
	return level, nil
}

func parseBool(text string) (bool, error) {
	value, ok := pgbool.ParseUsual(text)
	if !ok {
		return false, fmt.Errorf("%q is neither on nor off", text)
	}
	return value, nil
}

// boolMapper also takes the word after a flag, as in --freeze on, where that cannot be an argument.
type boolMapper struct{ takesWord map[*kong.Value]bool }

func (m boolMapper) survey(parser *kong.Kong) error {
	for _, command := range parser.Model.Children {
		for _, flag := range command.Flags {
			m.takesWord[flag.Value] = len(command.Positional) == 0
		}
	}
	return nil
}

func (boolMapper) IsBool() bool { return true }

func (m boolMapper) Decode(ctx *kong.DecodeContext, target reflect.Value) error {
	next := ctx.Scan.Peek()
	_, isBoolean := pgbool.ParseUsual(next.String())
	if next.Type == kong.FlagValueToken || isBoolean && m.takesWord[ctx.Value] {
		return mapper(parseBool)(ctx, target)
	}
	target.SetBool(true)
	return nil
}
