package sqlparse

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/xaxa-sql/xaxa/internal/pg/datum"
	"github.com/xaxa-sql/xaxa/internal/template"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/expr"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/flatten"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/region"
)

// Functions is what users have declared about functions of their own. It never changes, so goroutines
// may share it. A nil one declares nothing.
type Functions struct {
	declared []function // distances first
}

// function is one declaration.
type function struct {
	schema, name string
	// arguments has, for each of a distance's, the literal that it must be, or nil.
	arguments []*datum.Value
	expr.Declaration
}

const (
	identifierPattern = `(?:[\pL_][\pL\pN_$]*|"(?:[^"]|"")+")`
	namePattern       = `(?:(` + identifierPattern + `)\.)?(` + identifierPattern + `)`
	distanceExample   = "crow_flies(lat, lon, lat, lon) km"
)

var (
	stableSyntax   = regexp.MustCompile(`^` + namePattern + `(?:\(\))?$`)
	distanceSyntax = regexp.MustCompile(`^` + namePattern + `\s*\(([^()]*)\)([\s\w]*)$`)
)

// DeclareFunctions reads declarations. Each of stable names a function that gives the same answer for
// the same arguments, and is no aggregate. Each of distances is such a function with its arguments and
// its unit, as in "crow_flies(lat, lon, lat, lon) km"; docs/queries.md has the forms.
func DeclareFunctions(distances, stable []string) (*Functions, error) {
	functions := &Functions{}
	for _, text := range distances {
		f, err := readDistance(strings.TrimSpace(text))
		if err != nil {
			return nil, fmt.Errorf("distance function %q: %w", text, err)
		}
		functions.declared = append(functions.declared, f)
	}
	for _, text := range stable {
		parts := stableSyntax.FindStringSubmatch(strings.TrimSpace(text))
		if parts == nil {
			return nil, fmt.Errorf("stable function %q: give only its name, as in in_unit or geo.in_unit", text)
		}
		f := newFunction(parts[1], parts[2])
		if err := f.checkName(); err != nil {
			return nil, fmt.Errorf("stable function %q: %w", text, err)
		}
		if !f.isBuiltIn() && !flatten.ExtensionFunctions[f.name] || f.name == "dist" { // The others need no declaration.
			functions.declared = append(functions.declared, f)
		}
	}
	return functions, nil
}

func newFunction(schema, name string) function {
	f := function{schema: unquoted(schema), name: unquoted(name)}
	f.Text = Table{Schema: f.schema, Name: f.name}.sql()
	return f
}

// unquoted returns the name that an identifier stands for.
func unquoted(identifier string) string {
	if inner, ok := strings.CutPrefix(identifier, `"`); ok {
		return strings.ReplaceAll(strings.TrimSuffix(inner, `"`), `""`, `"`)
	}
	return strings.Map(func(c rune) rune { // The server folds no other letters.
		if c >= 'A' && c <= 'Z' {
			return c - 'A' + 'a'
		}
		return c
	}, identifier)
}

func (f *function) isBuiltIn() bool { return flatten.BuiltinFunctions[f.name] }

func (f *function) checkName() error {
	if flatten.IsUnstable(f.name) {
		return errors.New("PostgreSQL's function of that name is volatile or an aggregate: leave it out")
	}
	return nil
}

func readDistance(text string) (function, error) {
	parts := distanceSyntax.FindStringSubmatch(text)
	if parts == nil {
		return function{}, errors.New("write its name, its arguments and its unit, as in " + distanceExample)
	}
	f := newFunction(parts[1], parts[2])
	if f.isBuiltIn() || f.checkName() != nil {
		return f, errors.New("PostgreSQL has a function of that name: give yours another")
	}
	roles, err := f.readArguments(strings.Split(parts[3], ","))
	if err == nil {
		err = f.readUnit(strings.Fields(strings.ToLower(parts[4])), roles)
	}
	return f, err
}

// coordinateRoles gives the role of each name that a distance's argument may have.
var coordinateRoles = map[string]string{
	"lon": "lon", "lng": "lon", "long": "lon", "longitude": "lon", "lat": "lat", "latitude": "lat",
	"x": "x", "y": "y", "z": "z", "point": "point",
}

// positionRoles lists the ways to give a position, each in the order of its axes.
var positionRoles = [][]string{{"lon", "lat"}, {"x", "y"}, {"x", "y", "z"}, {"point"}}

// readArguments fills in Ends and arguments, and returns the roles that make up a position.
func (f *function) readArguments(words []string) (roles []string, err error) {
	places := map[string][]int{}
	for i, word := range words {
		word = strings.TrimSpace(word)
		role, literal := coordinateRoles[strings.TrimRight(strings.ToLower(word), "_0123456789")], readLiteral(word)
		switch {
		case role != "":
			places[role], word = append(places[role], i), role
		case literal == nil:
			return nil, fmt.Errorf("the argument %q is not lat, lon, x, y, z, point or a literal", word)
		}
		f.arguments, words[i] = append(f.arguments, literal), word
	}
	f.Text += "(" + strings.Join(words, ", ") + ")"
	for _, roles := range positionRoles {
		if len(roles) == len(places) && !slices.ContainsFunc(roles, func(role string) bool { return len(places[role]) != len(f.Ends) }) {
			for _, role := range roles {
				f.Ends[0], f.Ends[1] = append(f.Ends[0], places[role][0]), append(f.Ends[1], places[role][1])
			}
			return roles, nil
		}
	}
	return nil, errors.New("its arguments must be two positions: each as lat and lon, as x and y with or without z, or as a point")
}

// readLiteral reads a number, a quoted string, true or false. It is nil for all else.
func readLiteral(word string) *datum.Value {
	v, ok := datum.ParseNumber(word)
	switch lower := strings.ToLower(word); {
	case len(word) > 1 && word[0] == '\'' && word[len(word)-1] == '\'':
		v = datum.Quoted(word[1 : len(word)-1])
	case lower == "true" || lower == "false":
		v = datum.Boolean(lower == "true")
	case !ok:
		return nil
	}
	return &v
}

var (
	flatMetrics = map[string]template.Metric{"l1": template.L1, "l2": template.L2, "linf": template.LInf, "flat": template.L2}
	unitNames   = map[string]string{
		"meters": "m", "metres": "m", "kilometers": "km", "kilometres": "km", "mile": "mi", "miles": "mi",
		"feet": "ft", "yards": "yd", "degrees": "deg", "radians": "rad",
	}
)

// readUnit fills in Metric and Unit from the words after the arguments.
func (f *function) readUnit(words, roles []string) error {
	const units = "m, km, mi, nmi, ft, yd, deg, arcsec or rad"
	for _, word := range words {
		if short, ok := unitNames[word]; ok {
			word = short
		}
		switch {
		case region.IsEarthUnit(word) && f.Unit == "":
			f.Unit = word
		case flatMetrics[word] != "" && f.Metric == "":
			f.Metric = flatMetrics[word]
		default:
			return fmt.Errorf("%q is not expected: give one unit (%s), and for a flat distance at most one of l1, l2 and linf", word, units)
		}
		f.Text += " " + word
	}
	switch {
	case f.Metric != "":
	case roles[0] == "x", roles[0] == "point" && f.Unit == "":
		f.Metric = template.L2
	case f.Unit == "":
		return errors.New("give its unit (" + units + "), as in " + distanceExample)
	default:
		f.Metric = template.Sphere
	}
	return nil
}

// lookup is a flatten.Declarations. A name that is declared without its schema stands for one in public
// too, and one that is called without may be in any.
func (functions *Functions) lookup(schema, name string) func([]*expr.Expr) *expr.Declaration {
	isNamed := func(f function) bool {
		return f.name == name && (schema == "" || schema == f.schema || f.schema == "" && schema == "public")
	}
	if !slices.ContainsFunc(functions.declared, isNamed) {
		return nil
	}
	return func(args []*expr.Expr) *expr.Declaration {
		for i, f := range functions.declared {
			if isNamed(f) && f.takes(args) {
				return &functions.declared[i].Declaration
			}
		}
		return nil
	}
}

// takes reports whether a call has a distance's arguments, by position.
func (f *function) takes(args []*expr.Expr) bool {
	return !f.IsDistance() || slices.EqualFunc(f.arguments, args, func(literal *datum.Value, arg *expr.Expr) bool {
		if literal == nil {
			return !arg.Is(expr.Syntax, expr.Named, 1)
		}
		v := arg.Value
		return v != nil && v.Kind == literal.Kind && v.Text == literal.Text && v.Num == literal.Num
	})
}
