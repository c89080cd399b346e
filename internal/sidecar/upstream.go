package sidecar

import (
	"cmp"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/jackc/pgx/v5/pgconn"

	"github.com/xaxa-sql/xaxa/internal/pg/pgtls"
	"github.com/xaxa-sql/xaxa/proxy"
)

const systemRoots = "system"

var (
	sslModes    = []string{"disable", "allow", "prefer", "require", "verify-ca", "verify-full"}
	tlsVersions = map[string]uint16{"TLSv1.2": tls.VersionTLS12, "TLSv1.3": tls.VersionTLS13}
)

// proxyConfig returns the part of the proxy's configuration that is about the servers.
func (c *Config) proxyConfig(u upstream) (cfg proxy.Config, err error) {
	cfg = proxy.Config{
		Target:    proxy.Target(strings.ToLower(cmp.Or(c.TargetSessionAttrs, u.parameters["target_session_attrs"]))),
		ProbeUser: u.parameters["user"], ProbeDatabase: u.parameters["dbname"], ProbePassword: u.parameters["password"],
	}
	if !cfg.Target.Valid() {
		return cfg, fmt.Errorf("unknown --target-session-attrs %q; use any, read-write, read-only, primary, standby or prefer-standby", cfg.Target)
	}
	if text, given := u.parameters["connect_timeout"]; given {
		seconds, err := strconv.ParseUint(text, 10, 16)
		if err != nil || seconds == 0 {
			return cfg, errors.New("connect_timeout in --upstream must be a number of seconds, at least 1")
		}
		cfg.ConnectTimeout = time.Duration(seconds) * time.Second
	}
	cfg.Upstream, err = c.routes(u)
	return cfg, err
}

// routes returns the ways to reach the servers, in the order in which libpq tries them.
func (c *Config) routes(u upstream) (routes []proxy.Route, err error) {
	mode := "prefer"
	if u.parameters["ssl"] != "" {
		mode = "require"
	}
	mode = strings.ToLower(cmp.Or(c.UpstreamSSLMode, u.parameters["sslmode"], mode))
	if !slices.Contains(sslModes, mode) {
		return nil, fmt.Errorf("unknown sslmode %q for the upstream; use one of %s", mode, strings.Join(sslModes, ", "))
	}
	rootCert := cmp.Or(c.UpstreamSSLRootCert, u.parameters["sslrootcert"])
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
	for _, h := range u.hosts {
		configs, err := tlsConfigs(h, mode)
		if err != nil {
			return nil, err
		}
		network, address := pgconn.NetworkAddress(cmp.Or(h.ip, h.name), h.port)
		for _, config := range configs {
			if config != nil {
				config.RootCAs = roots
				config.MinVersion, config.MaxVersion = tlsVersions[u.parameters["ssl_min_protocol_version"]], tlsVersions[u.parameters["ssl_max_protocol_version"]]
				pgtls.MatchNamesAsLibpq(config)
			}
			routes = append(routes, proxy.Route{Network: network, Address: address, TLS: config})
		}
	}
	return routes, nil
}

// tlsConfigs returns what an sslmode tries in turn. A plain connection is nil.
func tlsConfigs(h host, mode string) ([]*tls.Config, error) {
	// Every setting that bears on TLS is given, so that PG* variables and ~/.postgresql have no say.
	// Above all, the server must never see a client certificate: it would vouch for every client.
	name := h.name
	if h.ip != "" && filepath.IsAbs(name) {
		name = h.ip
	}
	var settings strings.Builder
	for name, value := range map[string]string{
		"host": name, "port": defaultPort, "user": "xaxa", "sslmode": mode, "sslrootcert": "",
		"sslcert": "", "sslkey": "", "sslsni": "1", "sslnegotiation": "postgres",
	} {
		fmt.Fprintf(&settings, "%s='%s' ", name, strings.NewReplacer(`\`, `\\`, `'`, `\'`).Replace(value))
	}
	parsed, err := pgconn.ParseConfig(settings.String())
	if err != nil {
		return nil, fmt.Errorf("check --upstream: %w", cmp.Or(errors.Unwrap(err), err))
	}
	configs := []*tls.Config{parsed.TLSConfig}
	for _, fallback := range parsed.Fallbacks {
		configs = append(configs, fallback.TLSConfig)
	}
	return configs, nil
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
