package store

import (
	"errors"
	"fmt"
	"io/fs"
	"net/url"
	"slices"
	"strings"

	"github.com/jackc/pgx/v5"

	"github.com/xaxa-sql/xaxa/internal/pg/pgtls"
)

// parseURL reads --store. Its errors never quote the URL, which may hold a password.
func parseURL(text string) (*pgx.ConnConfig, error) {
	config, err := pgx.ParseConfig(text)
	if file, ok := errors.AsType[*fs.PathError](err); ok {
		return nil, fmt.Errorf("--store names a file that cannot be read: %w", file)
	}
	if err != nil || hasStrayAt(text) {
		return nil, invalidURL(text)
	}
	if implied := impliedParameters(config); len(implied) > 0 {
		if config, err = pgx.ParseConfig(withParameters(text, implied)); err != nil {
			return nil, errors.New("--store has a hostaddr or requiressl that does not fit its other parameters; use host and sslmode")
		}
	}
	config.DefaultQueryExecMode = pgx.QueryExecModeExec
	if err := applyLibpqParameters(config); err != nil {
		return nil, err
	}
	for _, secure := range tlsConfigs(config) {
		pgtls.MatchNamesAsLibpq(secure)
	}
	if config.RuntimeParams["application_name"] == "" {
		config.RuntimeParams["application_name"] = "xaxa store"
	}
	return config, nil
}

func isURL(text string) bool {
	return strings.HasPrefix(text, "postgres://") || strings.HasPrefix(text, "postgresql://")
}

// withParameters adds to a URL or to keyword=value pairs. Of two values, the later counts.
func withParameters(text string, parameters map[string]string) string {
	for name, value := range parameters {
		switch {
		case !isURL(text):
			text += " " + name + "=" + value
		case strings.Contains(text, "?"):
			text = strings.TrimSuffix(text, "&") + "&" + name + "=" + url.QueryEscape(value)
		default:
			text += "?" + name + "=" + url.QueryEscape(value)
		}
	}
	return text
}

// invalidURL names the parameter at fault, if the URL can be read without it.
func invalidURL(text string) error {
	base, query, _ := strings.Cut(text, "?")
	pairs := strings.Split(query, "&")
	for i, pair := range pairs {
		name, _, _ := strings.Cut(pair, "=")
		without := strings.TrimSuffix(base+"?"+strings.Join(slices.Delete(slices.Clone(pairs), i, i+1), "&"), "?")
		if _, err := pgx.ParseConfig(without); err == nil && isLibpqParameter(name) && !hasStrayAt(without) {
			return fmt.Errorf("--store is not a valid connection URL: xaxa cannot use its value of %s; "+
				"correct it, and percent-encode any @ or other punctuation in it", name)
		}
	}
	return errors.New("--store is not a valid connection URL; write postgres://user:password@host:port/database, " +
		"percent-encode any other @ and punctuation in the password, or put the password in PGPASSWORD")
}

// hasStrayAt reports whether a URL has an @ other than the one before the host, or in the value of
// one of libpq's parameters. A bare @ or / in a password leaves one, and parts of the password would
// then pass for names, and be logged as such.
func hasStrayAt(text string) bool {
	if !isURL(text) {
		return false
	}
	_, rest, _ := strings.Cut(text, "://")
	if base, query, _ := strings.Cut(rest, "?"); strings.Contains(base, "/") && !slices.ContainsFunc(strings.Split(query, "&"), isStray) {
		rest = base
	}
	last := strings.LastIndexByte(rest, '@')
	return last >= 0 && strings.ContainsAny(rest[:last], "@/")
}

func isStray(pair string) bool {
	name, _, _ := strings.Cut(pair, "=")
	return strings.Contains(pair, "@") && !isLibpqParameter(name)
}
