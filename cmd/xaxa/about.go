package main

import (
	"fmt"

	"github.com/alecthomas/kong"
)

type helpCommand struct {
	Command []string `arg:"" optional:"" help:"The command to describe."`
}

func (c *helpCommand) Run(ctx *kong.Context) error {
	_, err := ctx.Parse(append(c.Command, "--help"))
	return err
}

type versionCommand struct{}

func (versionCommand) Run() error {
	_, err := fmt.Println("xaxa " + buildVersion())
	return err
}

// completeWord makes xaxa print the completions of the words after it. The scripts know no flags
// themselves, so they stay right after an upgrade.
const completeWord = "__complete"

var completionScripts = map[string]string{
	"bash": `_xaxa() {
	local IFS=$'\n'
	COMPREPLY=($("$1" __complete "${COMP_WORDS[@]:1:COMP_CWORD}" 2>/dev/null))
}
complete -o default -F _xaxa xaxa
`,
	"zsh": `#compdef xaxa
_xaxa() {
	local -a found
	found=(${(f)"$($words[1] __complete "${(@)words[2,CURRENT]}" 2>/dev/null)"})
	if (( $#found )); then compadd -a found; else compset -P '--*='; _files; fi
}
if [[ $funcstack[1] = _xaxa ]]; then _xaxa; else compdef _xaxa xaxa; fi
`,
	"fish": `function __xaxa_complete
	set -l words (commandline -opc)
	set -l typed (commandline -ct)
	$words[1] __complete $words[2..] "$typed" 2>/dev/null | string match -r '.+'
end
complete -c xaxa -n '__xaxa_complete >/dev/null' -f -a '(__xaxa_complete)'
`,
}

type completionCommand struct {
	Shell string `arg:"" enum:"bash,zsh,fish" help:"bash, zsh or fish."`
}

func (c *completionCommand) Run() error {
	_, err := fmt.Print(completionScripts[c.Shell])
	return err
}
