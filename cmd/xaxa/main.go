// Command xaxa is a PostgreSQL sidecar that explains how aggregates vary with their radius.
//
// OpenSSL reads a certificate with a negative serial number, and so must xaxa:
//
//go:debug x509negativeserial=1
package main

import (
	"fmt"
	"os"
	"runtime/debug"
	"strings"
	_ "time/tzdata" // A connection's TimeZone must resolve on machines without a zone database.

	"github.com/alecthomas/kong"

	"github.com/xaxa-sql/xaxa/cmd/xaxa/internal/settings"
	"github.com/xaxa-sql/xaxa/internal/sidecar"
)

// version is set by the linker in release builds.
var version string

type commandLine struct {
	Serve  serveCommand  `cmd:"" help:"Relay clients to PostgreSQL, learn from their aggregates, and explain."`
	Demo   demoCommand   `cmd:"" help:"Show xaxa at work on a throwaway PostgreSQL with generated data."`
	Parse  parseCommand  `cmd:"" help:"Show what the proxy would make of a query, as JSON."`
	Replay replayCommand `cmd:"" help:"Learn from past queries in .sql files or PostgreSQL logs."`
	Health healthCommand `cmd:"" help:"Exit 0 if a running xaxa is ready for clients, and 1 if not."`
	Backup backupCommand `cmd:"" help:"Copy the saved models to a file, whether or not xaxa runs."`
	Reload reloadCommand `cmd:"" help:"Have a new xaxa take over if the program or its settings have changed, and else reload the certificate."`

	Completion   completionCommand `cmd:"" help:"Print a script that completes xaxa's flags in a shell."`
	Help         helpCommand       `cmd:"" help:"Describe a command."`
	PrintVersion versionCommand    `cmd:"" name:"version" help:"Print the version."`

	Version kong.VersionFlag `help:"Print the version and exit." env:"-"`
}

// settingsFlag is embedded by the commands that read the file of settings.
type settingsFlag struct {
	ConfigFile string `name:"config" help:"A file of settings for xaxa serve, as name = value. Flags and variables override it." placeholder:"FILE"`
}

// BeforeResolve is called by kong once it has read the flags and variables.
func (*commandLine) BeforeResolve(ctx *kong.Context) error { return settings.UseFile(ctx, "serve") }

func newParser(line *commandLine) *kong.Kong {
	return kong.Must(line, append(settings.Mappers(),
		kong.Name("xaxa"),
		kong.Description("A PostgreSQL sidecar that explains how an aggregate varies with its radius."),
		kong.DefaultEnvars("XAXA"),
		kong.Vars{"version": "xaxa " + buildVersion()},
		sidecar.Vars(),
	)...)
}

func main() {
	parser := newParser(new(commandLine))
	args := os.Args[1:]
	if len(args) > 0 && args[0] == completeWord {
		fmt.Println(strings.Join(settings.Complete(parser.Model, args[1:]), "\n"))
		return
	}
	if len(args) > 0 && args[0] == "parse" {
		shieldComments(args)
	}
	ctx, err := parser.Parse(args)
	parser.FatalIfErrorf(err)
	ctx.FatalIfErrorf(ctx.Run())
}

func buildVersion() string {
	if version != "" {
		return version
	}
	if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "(devel)" && info.Main.Version != "" {
		return info.Main.Version
	}
	return "0.1.0-dev"
}
