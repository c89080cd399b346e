// Command xaxa is a PostgreSQL sidecar that explains how aggregates vary with their radius.
package main

import (
	"runtime/debug"
	_ "time/tzdata" // A connection's TimeZone must resolve on machines without a zone database.

	"github.com/alecthomas/kong"
)

// version is set by the linker in release builds.
var version string

// subcommands holds one kong.DynamicCommand per subcommand, added by that subcommand's file.
// Each command is a struct with kong tags and a method Run() error.
var subcommands []kong.Option

func main() {
	var cli struct {
		Version kong.VersionFlag `help:"Print the version and exit." env:"-"`
	}
	ctx := kong.Parse(&cli, append(subcommands,
		kong.Name("xaxa"),
		kong.Description("A PostgreSQL sidecar that explains how an aggregate varies with its radius."),
		kong.DefaultEnvars("XAXA"),
		kong.Vars{"version": "xaxa " + buildVersion()},
	)...)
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
