package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"syscall"
	"time"

	"github.com/xaxa-sql/xaxa/internal/sidecar"
	"github.com/xaxa-sql/xaxa/internal/textfile"
	"github.com/xaxa-sql/xaxa/internal/tools/replay"
	"github.com/xaxa-sql/xaxa/internal/tools/replay/history"
	"github.com/xaxa-sql/xaxa/sqlparse"
)

type replayCommand struct {
	Files []string `arg:"" name:"file" help:"A .sql file or a log (stderr, csvlog or jsonlog, also from syslog, journald, a container or a cloud), gzipped or not. - is standard input."`

	DSN     string        `group:"Running" help:"A login through xaxa. Its role and database get the models." placeholder:"postgres://..."`
	DryRun  bool          `group:"Running" help:"Only count what would be run. It needs no --dsn."`
	Rate    float64       `group:"Running" help:"Queries a second, at most. They run one at a time." default:"50"`
	Timeout time.Duration `group:"Running" help:"The statement timeout of each query." default:"30s"`
	Verbose bool          `group:"Running" help:"Say why each statement is skipped, with its line."`

	LogUser     []string `group:"Choosing" help:"Only queries logged for these users." placeholder:"NAME"`
	LogDatabase []string `group:"Choosing" help:"Only queries logged in these databases." placeholder:"NAME"`
	Limit       int      `group:"Choosing" help:"Run only the last so many distinct queries." default:"100000"`

	Format        history.Format `group:"Reading" help:"auto, sql, stderr, csvlog or jsonlog." default:"auto" enum:"auto,sql,stderr,csvlog,jsonlog"`
	Encoding      string         `group:"Reading" help:"The encoding of files that are not in UTF-8 or UTF-16, such as windows-1252." placeholder:"NAME"`
	LogLinePrefix string         `group:"Reading" help:"The server's log_line_prefix, if users and databases are not found without it." placeholder:"PREFIX"`

	sidecar.FunctionFlags `embed:"" group:"Reading"`
}

func (c *replayCommand) Validate() error {
	switch {
	case len(c.Files) == 0: // kong says so itself.
	case c.DSN == "" && !c.DryRun:
		return errors.New("give --dsn postgres://USER@HOST:PORT/DATABASE with the address of xaxa serve, or --dry-run")
	case !(c.Rate >= 0.001):
		return errors.New("--rate must be at least 0.001")
	case c.Timeout <= 0 || c.Timeout > 24*time.Hour:
		return errors.New("--timeout must be more than 0 and at most 24h")
	case c.Limit <= 0:
		return errors.New("--limit must be more than 0")
	}
	return nil
}

func (c *replayCommand) Run() (err error) {
	var (
		target *replay.Target
		env    sqlparse.Env
	)
	if !c.DryRun { // A wrong --dsn is better found before a long read.
		if target, err = replay.Connect(context.Background(), c.DSN); err != nil {
			return err
		}
		defer target.Close()
		env = target.Env()
	}
	progress := replay.NewProgress(os.Stderr)
	defer progress.Close()
	report := replay.NewReport(progress, c.Verbose)
	functions, err := c.Functions()
	if err != nil {
		return err
	}
	plan, err := replay.NewPlan(replay.Selection{Users: c.LogUser, Databases: c.LogDatabase, Limit: c.Limit, Functions: functions}, env, report)
	if err != nil {
		return err
	}
	for _, name := range c.Files {
		if err := c.read(name, plan, progress); err != nil {
			return err
		}
	}
	if c.DryRun {
		plan.DryRun()
	} else {
		err = c.run(plan, target, progress)
	}
	progress.Close()
	report.Print(os.Stdout)
	if err != nil {
		return err
	}
	return report.Err()
}

func (c *replayCommand) read(name string, plan *replay.Plan, progress *replay.Progress) error {
	legacy, err := textfile.Encoding(c.Encoding)
	if err != nil {
		return fmt.Errorf("--encoding: %w", err)
	}
	opts := history.Options{Format: c.Format}
	if c.LogLinePrefix != "" {
		if opts.Prefix, err = history.ParsePrefix(c.LogLinePrefix); err != nil {
			return fmt.Errorf("--log-line-prefix: %w", err)
		}
	}
	file := os.Stdin
	if name != "-" {
		if file, err = os.Open(name); err != nil {
			return err
		}
		defer file.Close()
	}
	if info, err := file.Stat(); err == nil && info.IsDir() {
		return fmt.Errorf("%s is a directory: name the files in it, as in %[1]s/*", name)
	}
	text, err := textfile.Decode(progress.Reading(file), legacy)
	if err != nil {
		return fmt.Errorf("%s: %w", name, err)
	}
	plan.Read(name, text, opts)
	return nil
}

func (c *replayCommand) run(plan *replay.Plan, target *replay.Target, progress *replay.Progress) error {
	if target.Superuser() && plan.Len() > 0 {
		fmt.Fprintln(progress, "Note: --dsn is a superuser, so these queries run with all rights, and only that role gets the models.")
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	context.AfterFunc(ctx, stop) // A second signal ends the process.
	err := plan.Run(ctx, target, replay.Pace{Rate: c.Rate, Timeout: c.Timeout}, progress.Running(plan.Len()))
	if ctx.Err() != nil {
		return errors.New("interrupted; xaxa keeps what it has learned")
	}
	return err
}
