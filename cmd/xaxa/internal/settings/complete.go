package settings

import (
	"slices"
	"strings"

	"github.com/alecthomas/kong"
)

// Complete returns what the last of a command line's words may become. Where it returns nothing, a
// file's name is as good a guess as any. The tag suggest lists a flag's usual values.
func Complete(app *kong.Application, words []string) []string {
	// bash makes three words of --flag=value, and replaces only the last.
	last := len(words) - 1
	if last < 0 {
		return nil
	}
	typed, before := words[last], slices.DeleteFunc(slices.Clone(words[:last]), func(w string) bool { return w == "=" })
	if typed == "=" {
		typed = ""
	}
	return slices.DeleteFunc(choices(app, before, typed), func(choice string) bool { return !strings.HasPrefix(choice, typed) })
}

func choices(app *kong.Application, before []string, typed string) (all []string) {
	if len(before) == 0 || before[0] == "help" {
		for _, command := range app.Children {
			all = append(all, command.Name)
		}
		return all
	}
	at := slices.IndexFunc(app.Children, func(n *kong.Node) bool { return n.Name == before[0] })
	if at < 0 {
		return nil
	}
	command := app.Children[at]
	for _, flag := range append(slices.Clone(command.Flags), app.HelpFlag) {
		name := "--" + flag.Name
		switch {
		case before[len(before)-1] == name && !flag.IsBool():
			return usualValues(flag.Value, "")
		case strings.HasPrefix(typed, name+"="):
			return usualValues(flag.Value, name+"=")
		}
		all = append(all, name)
	}
	if len(command.Positional) > 0 && !strings.HasPrefix(typed, "-") {
		return usualValues(command.Positional[0], "")
	}
	return all
}

func usualValues(value *kong.Value, prefix string) (all []string) {
	for word := range strings.SplitSeq(value.Enum+value.Tag.Get("suggest"), ",") {
		if word != "" {
			all = append(all, prefix+word)
		}
	}
	return all
}
