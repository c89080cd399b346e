package sidecar

import (
	"cmp"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"net/url"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/jackc/pgx/v5/pgconn"

	"github.com/xaxa-sql/xaxa/internal/pg/pgtls"
	"github.com/xaxa-sql/xaxa/proxy"
)

const (
	defaultPort = "5432"
	systemRoots = "system"
)

var sslModes = []string{"disable", "allow", "prefer", "require", "verify-ca", "verify-full"}

// upstream is the server, as the flags name it.
type upstream struct {
	host, port, sslMode, rootCert string
	user, database                string // for the readiness probe
}

// parseUpstream reads --upstream. Its errors never quote a URL, which may hold a password.
func parseUpstream(text string) (u upstream, err error) {
	switch {
	case strings.HasPrefix(text, "postgres://") || strings.HasPrefix(text, "postgresql://"):
		parsed, err := url.Parse(text)
		if err != nil {
			return u, errors.New("--upstream is not a valid URL; write it as postgres://HOST:PORT")
		}
		query := parsed.Query()
		u = upstream{
			host: cmp.Or(query.Get("host"), parsed.Hostname()), port: cmp.Or(query.Get("port"), parsed.Port()),
			sslMode: query.Get("sslmode"), rootCert: query.Get("sslrootcert"),
			user: cmp.Or(query.Get("user"), parsed.User.Username()), database: cmp.Or(query.Get("dbname"), strings.TrimPrefix(parsed.Path, "/")),
		}
	case strings.ContainsAny(text, "@= ") && !filepath.IsAbs(text) || strings.Contains(text, "://"):
		return u, errors.New("--upstream must be HOST:PORT, a postgres:// URL or a socket directory")
	case filepath.IsAbs(text):
		u.host = text
		if port, ok := strings.CutPrefix(filepath.Base(text), ".s.PGSQL."); ok {
			u.host, u.port = filepath.Dir(text), port
		} else if dir, port, ok := strings.Cut(text, ":"); ok {
			u.host, u.port = dir, port
		}
	default:
		if u.host, u.port, err = net.SplitHostPort(text); err != nil {
			u.host = strings.Trim(text, "[]")
		}
	}
	u.host, u.port = cmp.Or(u.host, "localhost"), cmp.Or(u.port, defaultPort)
	if port, err := strconv.ParseUint(u.port, 10, 16); err != nil || port == 0 || strings.Contains(u.host, ",") {
		return u, errors.New("--upstream must name one host, and a port from 1 to 65535")
	}
	return u, nil
}

// routes returns the ways to reach the server, in the order in which libpq tries them.
func (c *Config) routes() ([]proxy.Route, error) {
	u, err := parseUpstream(c.Upstream)
	if err != nil {
		return nil, err
	}
	mode := cmp.Or(c.UpstreamSSLMode, u.sslMode, "prefer")
	if !slices.Contains(sslModes, mode) {
		return nil, fmt.Errorf("unknown sslmode %q for the upstream; use one of %s", mode, strings.Join(sslModes, ", "))
	}
	rootCert := cmp.Or(c.UpstreamSSLRootCert, u.rootCert)
	roots, err := readRoots(rootCert)
	if err != nil {
		return nil, fmt.Errorf("read --upstream-sslrootcert: %w", err)
	}
	switch { // As in libpq.
	case rootCert == systemRoots:
		mode = "verify-full"
	case roots != nil && mode == "require":
		mode = "verify-ca"
	}
	// Every setting that bears on TLS is given, so that PG* variables and ~/.postgresql have no say.
	// Above all, the server must never see a client certificate: it would vouch for every client.
	var settings strings.Builder
	for name, value := range map[string]string{
		"host": u.host, "port": u.port, "user": "xaxa", "sslmode": mode, "sslrootcert": "",
		"sslcert": "", "sslkey": "", "sslsni": "1", "sslnegotiation": "postgres",
	} {
		fmt.Fprintf(&settings, "%s='%s' ", name, strings.NewReplacer(`\`, `\\`, `'`, `\'`).Replace(value))
	}
	parsed, err := pgconn.ParseConfig(settings.String())
	if err != nil {
		return nil, fmt.Errorf("check --upstream: %w", cmp.Or(errors.Unwrap(err), err))
	}
	network, address := pgconn.NetworkAddress(parsed.Host, parsed.Port)
	routes := []proxy.Route{{Network: network, Address: address, TLS: parsed.TLSConfig}}
	for _, fallback := range parsed.Fallbacks {
		routes = append(routes, proxy.Route{Network: network, Address: address, TLS: fallback.TLSConfig})
	}
	for _, route := range routes {
		if route.TLS != nil {
			route.TLS.RootCAs = roots
			pgtls.MatchNamesAsLibpq(route.TLS)
		}
	}
	return routes, nil
}

// readRoots returns the authorities in a PEM file, or nil for the system's.
func readRoots(path string) (*x509.CertPool, error) {
	if path == "" || path == systemRoots {
		return nil, nil
	}
	text, err := readText(path)
	if err != nil {
		return nil, err
	}
	roots := x509.NewCertPool()
	if !roots.AppendCertsFromPEM(text) {
		return nil, fmt.Errorf("%s holds no certificate in PEM; convert a binary one with openssl x509 -inform der", path)
	}
	return roots, nil
}
