package main

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"log/slog"
	"os"
	"os/signal"
	"syscall"
	"time"

	"github.com/xaxa-sql/xaxa/internal/sidecar"
	"github.com/xaxa-sql/xaxa/internal/sidecar/handover"
)

// saveGrace is how long a second signal still leaves for saving the models.
const saveGrace = time.Second

type serveCommand struct {
	Settings       settingsFlag `embed:""`
	sidecar.Config `embed:""`

	DrainTimeout  time.Duration  `group:"Limits" help:"Time that open transactions get after SIGTERM." default:"20s"`
	LingerTimeout *time.Duration `group:"Limits" help:"Time that open connections go on after another process has taken over, before they are drained (default: --drain-timeout)." placeholder:"TIME"`
	LogFormat     logFormat      `group:"Logging" help:"text or json." default:"text" suggest:"text,json"`
	LogLevel      slog.Level     `group:"Logging" help:"debug, info, warning or error." default:"info" suggest:"debug,info,warning,error"`
}

type logFormat string

const textLog, jsonLog logFormat = "text", "json"

func (f *logFormat) UnmarshalText(text []byte) error {
	if *f = logFormat(bytes.ToLower(text)); *f != textLog && *f != jsonLog {
		return errors.New("the format must be text or json")
	}
	return nil
}

func (c *serveCommand) Run() error {
	options := &slog.HandlerOptions{Level: c.LogLevel}
	c.Logger = slog.New(slog.NewTextHandler(os.Stderr, options))
	if c.LogFormat == jsonLog {
		c.Logger = slog.New(slog.NewJSONHandler(os.Stderr, options))
	}
	signal.Ignore(syscall.SIGPIPE) // A log reader that goes away must not take the clients with it.
	reload, stop := make(chan os.Signal, 1), make(chan os.Signal, 2)
	signal.Notify(reload, syscall.SIGHUP)
	signal.Notify(stop, syscall.SIGTERM, os.Interrupt)

	dir, _ := os.Getwd() // Without it only xaxa reload fails.
	c.Launch = handover.Launch{Args: os.Args[1:], Dir: dir, Fingerprint: c.fingerprint()}
	running, err := sidecar.Start(c.Config)
	if err != nil {
		return err
	}
	for {
		select {
		case <-reload:
			_ = running.Reload() // It has logged the error.
		case <-running.Replaced():
			c.linger(running, stop)
			return c.drain(running, stop)
		case <-stop:
			return c.drain(running, stop)
		}
	}
}

// linger returns when the clients have left, at the timeout, or at a signal.
func (c *serveCommand) linger(running *sidecar.Sidecar, stop <-chan os.Signal) {
	ctx, cancel := context.WithTimeout(context.Background(), *cmp.Or(c.LingerTimeout, &c.DrainTimeout))
	defer cancel()
	go func() {
		defer cancel()
		running.Linger(ctx)
	}()
	select {
	case <-ctx.Done():
	case <-stop:
	}
}

func (c *serveCommand) drain(running *sidecar.Sidecar, stop <-chan os.Signal) error {
	c.Logger.Info("draining; a second signal exits at once", "timeout", c.DrainTimeout)
	ctx, cancel := context.WithTimeout(context.Background(), c.DrainTimeout)
	defer cancel()
	done := make(chan error, 1)
	go func() { done <- running.Shutdown(ctx) }()
	select {
	case err := <-done:
		return err
	case <-stop:
		cancel()
	}
	select {
	case err := <-done:
		return err
	case <-time.After(saveGrace):
		return errors.New("stopped by a second signal before the last observations were saved")
	}
}
