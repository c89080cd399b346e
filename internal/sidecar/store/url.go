package store

import (
	"errors"
	"fmt"
	"io/fs"
	"strings"

	"github.com/jackc/pgx/v5"
)

// parseURL reads --store. Its errors never quote the URL, which may hold a password.
func parseURL(url string) (*pgx.ConnConfig, error) {
	config, err := pgx.ParseConfig(url)
	if file, ok := errors.AsType[*fs.PathError](err); ok {
		return nil, fmt.Errorf("--store names a file that cannot be read: %w", file)
	}
	if err != nil || hasStrayAt(url) {
		return nil, errors.New("--store is not a valid connection URL; write postgres://user:password@host:port/database, " +
			"percent-encode any other @ and punctuation in the password, or put the password in PGPASSWORD")
	}
	config.DefaultQueryExecMode = pgx.QueryExecModeExec
	if config.RuntimeParams["application_name"] == "" {
		config.RuntimeParams["application_name"] = "xaxa store"
	}
	return config, nil
}

// hasStrayAt reports whether a URL has an @ other than the one before the host. A bare @ or /
// in a password leaves one, and parts of the password would then pass for names, and be logged as such.
func hasStrayAt(url string) bool {
	scheme, rest, _ := strings.Cut(url, "://")
	last := strings.LastIndexByte(rest, '@')
	return (scheme == "postgres" || scheme == "postgresql") && last >= 0 && strings.ContainsAny(rest[:last], "@/")
}
