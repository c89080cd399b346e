// Command xaxa is a PostgreSQL sidecar that explains how aggregates vary with their radius.
//
// OpenSSL reads a certificate with a negative serial number, and so must xaxa:
//
//go:debug x509negativeserial=1
package main

import (
	"os"
	"runtime/debug"
	_ "time/tzdata" // A connection's TimeZone must resolve on machines without a zone database.

	"github.com/alecthomas/kong"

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

	Version kong.VersionFlag `help:"Print the version and exit." env:"-"`
}

func main() {
	parser := kong.Must(new(commandLine),
		kong.Name("xaxa"),
		kong.Description("A PostgreSQL sidecar that explains how an aggregate varies with its radius."),
		kong.DefaultEnvars("XAXA"),
		kong.Vars{"version": "xaxa " + buildVersion()},
		sidecar.Vars(),
	)
	args := os.Args[1:]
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
