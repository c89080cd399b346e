package main

import (
	"context"
	"errors"
	"os"
	"os/signal"
	"syscall"

	"golang.org/x/term"

	"github.com/xaxa-sql/xaxa/internal/tools/demo"
)

// demoCommand does not read XAXA_DSN: that may be set for xaxa replay, and name a database in use.
type demoCommand struct {
	Once    bool   `help:"Clean up and exit after the explanations, even on a terminal." xor:"end"`
	Stay    bool   `help:"Stay up until interrupted, even without a terminal." xor:"end,servers"`
	DSN     string `help:"Start no servers: load the tables crimes and calls through this running xaxa, and leave them there." placeholder:"postgres://..." xor:"servers" env:"XAXA_DEMO_DSN"`
	Queries int    `help:"Queries to learn from, per table." default:"400"`
}

func (c *demoCommand) Run() error {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM, syscall.SIGHUP)
	defer stop()
	context.AfterFunc(ctx, stop) // A second signal does not wait for the clean-up, which then follows the exit.
	err := demo.Run(ctx, demo.Config{
		DSN: c.DSN, Queries: c.Queries, Stay: c.Stay || !c.Once && isTerminal(os.Stdout),
		Out: os.Stdout, Status: os.Stderr, Animate: isTerminal(os.Stderr),
	})
	if err != nil && ctx.Err() != nil {
		return errors.New("interrupted")
	}
	return err
}

func isTerminal(f *os.File) bool { return term.IsTerminal(int(f.Fd())) }
