package main

import (
	"context"
	"fmt"
	"io"
	"net"
	"net/http"
	"strconv"
	"strings"
	"time"
)

const healthTimeout = 4 * time.Second

type healthCommand struct {
	Settings settingsFlag `embed:""`
	HTTP     string       `help:"The --http address of xaxa serve." placeholder:"HOST:PORT" required:""`
	Live     bool         `help:"Ask only whether it is running, and not whether it reaches PostgreSQL."`
}

func (c *healthCommand) Run() error {
	address := strings.TrimSuffix(strings.TrimPrefix(c.HTTP, "http://"), "/")
	if _, err := strconv.Atoi(address); err == nil {
		address = net.JoinHostPort("127.0.0.1", address)
	}
	if _, _, err := net.SplitHostPort(address); err != nil {
		return fmt.Errorf("--http must be HOST:PORT: %w", err)
	}
	path := "/readyz"
	if c.Live {
		path = "/healthz"
	}
	ctx, cancel := context.WithTimeout(context.Background(), healthTimeout)
	defer cancel()
	// Go dials this machine for an empty or unspecified host, so the server's own --http will do.
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, "http://"+address+path, nil)
	if err != nil {
		return fmt.Errorf("--http must be HOST:PORT: %w", err)
	}
	response, err := new(http.Transport).RoundTrip(request) // without HTTP_PROXY, which containers often inherit
	if err != nil {
		return fmt.Errorf("no answer from %s: %w; is xaxa serve running with this --http?", address, err)
	}
	defer response.Body.Close()
	body, _ := io.ReadAll(io.LimitReader(response.Body, 200)) // The status decides.
	text := strings.TrimSpace(string(body))
	if response.StatusCode != http.StatusOK {
		return fmt.Errorf("%s answers %s: %q", path, response.Status, text)
	}
	fmt.Println("ok")
	return nil
}
