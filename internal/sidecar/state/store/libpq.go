package store

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"maps"
	"net"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"
)

// pgx takes any parameter that it does not know for a setting of the server's, which then refuses
// the login. This file handles those that libpq knows, up to its version 18.

// knownToPgx are the parameters of libpq that need nothing here.
var knownToPgx = []string{
	"host", "port", "dbname", "user", "password", "passfile", "require_auth", "channel_binding", "connect_timeout",
	"options", "application_name", "sslmode", "sslnegotiation", "sslcert", "sslkey", "sslpassword", "sslcertmode",
	"sslrootcert", "sslsni", "min_protocol_version", "max_protocol_version", "krbsrvname", "service", "target_session_attrs",
}

// A parameter applies a value that is not empty, or says why it cannot.
type parameter func(c *connection, value string) error

// connection is what parameters act on.
type connection struct {
	*pgx.ConnConfig
	keepAlive    net.KeepAliveConfig
	setKeepAlive bool
}

var libpqParameters = map[string]parameter{
	"hostaddr":                  (*connection).setAddresses,
	"fallback_application_name": (*connection).setFallbackName,

	"keepalives":          keepAlive(func(k *net.KeepAliveConfig, n int) { k.Enable = n != 0 }),
	"keepalives_idle":     keepAlive(func(k *net.KeepAliveConfig, n int) { k.Idle = time.Duration(n) * time.Second }),
	"keepalives_interval": keepAlive(func(k *net.KeepAliveConfig, n int) { k.Interval = time.Duration(n) * time.Second }),
	"keepalives_count":    keepAlive(func(k *net.KeepAliveConfig, n int) { k.Count = n }),

	"ssl_min_protocol_version": tlsVersion(func(c *tls.Config, version uint16) { c.MinVersion = version }),
	"ssl_max_protocol_version": tlsVersion(func(c *tls.Config, version uint16) { c.MaxVersion = version }),

	"requiressl":       needless, // impliedParameters has made it an sslmode.
	"client_encoding":  needless, // The store's text is ASCII, or read back as it was written.
	"tcp_user_timeout": needless, // Every step ends within stepTimeout.
	"sslcompression":   needless, // Servers have refused it since version 14.
	"gsslib":           needless, // This and the next matter only for GSSAPI.
	"gssdelegation":    needless,
	"authtype":         needless, // Old versions of libpq took this and the next, and ignored them.
	"tty":              needless,

	"gssencmode":         only("disable", "prefer"),
	"load_balance_hosts": only("disable", "random"), // One connection balances nothing, so any order will do.
	"replication":        only("0", "false", "no", "off"),

	// To go on without one of these would weaken a check, or fail at every login.
	"sslcrl": unsupported, "sslcrldir": unsupported, "requirepeer": unsupported, "sslkeylogfile": unsupported,
	"scram_client_key": unsupported, "scram_server_key": unsupported,
	"oauth_issuer": unsupported, "oauth_client_id": unsupported, "oauth_client_secret": unsupported, "oauth_scope": unsupported,
}

func isLibpqParameter(name string) bool {
	return libpqParameters[name] != nil || slices.Contains(knownToPgx, name)
}

// applyLibpqParameters takes libpq's parameters out of the settings for the server, and applies them.
func applyLibpqParameters(config *pgx.ConnConfig) error {
	c := &connection{ConnConfig: config, keepAlive: net.KeepAliveConfig{Enable: true}}
	for _, name := range slices.Sorted(maps.Keys(libpqParameters)) {
		value := config.RuntimeParams[name]
		delete(config.RuntimeParams, name)
		if value == "" { // As in libpq, that asks for the default.
			continue
		}
		if err := libpqParameters[name](c, value); err != nil {
			return fmt.Errorf("--store: the parameter %s %w", name, err)
		}
	}
	if c.setKeepAlive {
		// A negative KeepAlive leaves the choice to KeepAliveConfig.
		dialer := &net.Dialer{Timeout: config.ConnectTimeout, KeepAlive: -1, KeepAliveConfig: c.keepAlive}
		config.DialFunc = dialer.DialContext
	}
	return nil
}

// impliedParameters returns what hostaddr and requiressl mean for parameters that pgx reads itself.
func impliedParameters(config *pgx.ConnConfig) map[string]string {
	implied := map[string]string{}
	mayBePlain := len(tlsConfigs(config)) < 1+len(config.Fallbacks)
	if strings.HasPrefix(config.RuntimeParams["requiressl"], "1") && mayBePlain {
		implied["sslmode"] = "require"
	}
	addresses := config.RuntimeParams["hostaddr"]
	// Without a host, pgx has chosen a socket directory or localhost.
	unnamed := strings.HasPrefix(config.Host, "/") || len(hosts(config)) == 1 && strings.Contains(addresses, ",")
	if addresses != "" && unnamed {
		implied["host"] = addresses
	}
	return implied
}

// hosts returns the distinct hosts, in order.
func hosts(config *pgx.ConnConfig) []string {
	names := []string{config.Host}
	for _, fallback := range config.Fallbacks {
		if !slices.Contains(names, fallback.Host) {
			names = append(names, fallback.Host)
		}
	}
	return names
}

// tlsConfigs returns the configuration of each attempt that uses TLS.
func tlsConfigs(config *pgx.ConnConfig) []*tls.Config {
	configs := []*tls.Config{config.TLSConfig}
	for _, fallback := range config.Fallbacks {
		configs = append(configs, fallback.TLSConfig)
	}
	return slices.DeleteFunc(configs, func(c *tls.Config) bool { return c == nil })
}

// setAddresses has each host reached at its hostaddr. Its name still counts for TLS and passwords.
func (c *connection) setAddresses(list string) error {
	names, addresses := hosts(c.ConnConfig), strings.Split(list, ",")
	if len(names) != len(addresses) {
		return fmt.Errorf("has %d addresses for %d different hosts; give one for each", len(addresses), len(names))
	}
	for _, address := range addresses {
		if _, err := netip.ParseAddr(address); err != nil && address != "" {
			return errors.New("must hold numeric IP addresses; put names in host")
		}
	}
	lookUp := c.LookupFunc
	c.LookupFunc = func(ctx context.Context, host string) ([]string, error) {
		if at := slices.Index(names, host); at >= 0 && addresses[at] != "" {
			return []string{addresses[at]}, nil
		}
		return lookUp(ctx, host)
	}
	return nil
}

func (c *connection) setFallbackName(name string) error {
	c.RuntimeParams["application_name"] = cmp.Or(c.RuntimeParams["application_name"], name)
	return nil
}

func keepAlive(set func(*net.KeepAliveConfig, int)) parameter {
	return func(c *connection, value string) error {
		n, err := strconv.ParseInt(strings.TrimSpace(value), 10, 32)
		if err != nil {
			return errors.New("must be a whole number")
		}
		set(&c.keepAlive, int(n))
		c.setKeepAlive = true
		return nil
	}
}

var tlsVersions = map[string]uint16{
	"tlsv1": tls.VersionTLS10, "tlsv1.1": tls.VersionTLS11, "tlsv1.2": tls.VersionTLS12, "tlsv1.3": tls.VersionTLS13,
}

func tlsVersion(set func(*tls.Config, uint16)) parameter {
	return func(c *connection, value string) error {
		version, ok := tlsVersions[strings.ToLower(value)]
		if !ok {
			return errors.New("must be TLSv1, TLSv1.1, TLSv1.2 or TLSv1.3")
		}
		for _, config := range tlsConfigs(c.ConnConfig) {
			set(config, version)
		}
		return nil
	}
}

func needless(*connection, string) error { return nil }

func unsupported(*connection, string) error {
	return errors.New("is not supported by xaxa; leave it out")
}

func only(values ...string) parameter {
	return func(_ *connection, value string) error {
		if !slices.Contains(values, strings.ToLower(value)) {
			return fmt.Errorf("is supported by xaxa only as %s", strings.Join(values, " or "))
		}
		return nil
	}
}
