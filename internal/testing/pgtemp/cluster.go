package pgtemp

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
)

// create runs initdb and writes the configuration.
func (s *Server) create(ctx context.Context, opts Options) error {
	settings := map[string]string{
		"listen_addresses":        "127.0.0.1",
		"unix_socket_directories": s.SocketDir,
		"hba_file":                filepath.Join(s.dir, "hba.conf"),
		"timezone":                "UTC",
		"log_timezone":            "UTC",
		"fsync":                   "off",
		"full_page_writes":        "off",
		"jit":                     "off",
		// Segments in the data directory go with it, and a container's /dev/shm is often tiny.
		"dynamic_shared_memory_type": "mmap",
	}
	files := map[string]string{
		"password": s.Password,
		"hba.conf": strings.Join(opts.HBA, "\n") + `
local all all scram-sha-256
local replication all scram-sha-256
host all all all scram-sha-256
host replication all all scram-sha-256
`,
	}
	if opts.CertPEM != nil {
		files["server.crt"], files["server.key"] = string(opts.CertPEM), string(opts.KeyPEM)
		settings["ssl"] = "on"
		settings["ssl_cert_file"] = filepath.Join(s.dir, "server.crt")
		settings["ssl_key_file"] = filepath.Join(s.dir, "server.key")
	}
	maps.Copy(settings, opts.Settings)
	files["settings.conf"] = formatSettings(settings)
	for name, text := range files {
		if err := os.WriteFile(filepath.Join(s.dir, name), []byte(text), 0o600); err != nil {
			return fmt.Errorf("configure PostgreSQL: %w", err)
		}
	}
	// Root hands the directory over only now, and writes no file there later but the log.
	for _, name := range append(slices.Collect(maps.Keys(files)), ".") {
		if err := giveTo(s.user, filepath.Join(s.dir, name)); err != nil {
			return fmt.Errorf("configure PostgreSQL: %w", err)
		}
	}

	const script = `"$0" -D "$1" -U "$2" --pwfile="$3" -A scram-sha-256 -E UTF8 --locale=C --no-sync &&
		echo "include '../settings.conf'" >>"$1/postgresql.conf"`
	initdb := command(ctx, s.user, "/bin/sh", "-c", script,
		filepath.Join(s.BinDir, "initdb"), s.DataDir, Superuser, filepath.Join(s.dir, "password"))
	if out, err := initdb.CombinedOutput(); err != nil {
		if ctx.Err() != nil {
			return ctx.Err()
		}
		return fmt.Errorf("create a PostgreSQL cluster with %s: %w:\n%s", s.BinDir, err, tail(string(out)))
	}
	return nil
}

func formatSettings(settings map[string]string) string {
	quote := strings.NewReplacer(`'`, `''`, `\`, `\\`, "\n", `\n`)
	var b strings.Builder
	for _, name := range slices.Sorted(maps.Keys(settings)) {
		fmt.Fprintf(&b, "%s = '%s'\n", name, quote.Replace(settings[name]))
	}
	return b.String()
}

// ready reports whether postmaster.pid, whose eighth line is the status, says that this very
// process accepts connections.
func (s *Server) ready() bool {
	text, err := os.ReadFile(filepath.Join(s.DataDir, "postmaster.pid"))
	lines := strings.Split(string(text), "\n")
	return err == nil && len(lines) >= 8 && lines[0] == strconv.Itoa(s.proc.Pid) && strings.TrimSpace(lines[7]) == "ready"
}

// FreePort returns a loopback port that is free now. It lies below the range that kernels hand
// out by themselves, so no outgoing connection takes it while its server restarts.
func FreePort() (int, error) {
	const first, count = 15000, 15000
	for range 100 {
		if port := first + rand.IntN(count); portIsFree(port) {
			return port, nil
		}
	}
	return 0, errors.New("found no free port on 127.0.0.1")
}

func portIsFree(port int) bool {
	l, err := net.Listen("tcp", net.JoinHostPort("127.0.0.1", strconv.Itoa(port)))
	return err == nil && l.Close() == nil
}

// tail returns the last lines of a program's output.
func tail(text string) string {
	lines := strings.Split(strings.TrimSpace(text), "\n")
	return strings.Join(lines[max(0, len(lines)-10):], "\n")
}
