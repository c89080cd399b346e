package sidecar

import (
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/alecthomas/kong"

	"github.com/xaxa-sql/xaxa/internal/pg/sqlscan"
	"github.com/xaxa-sql/xaxa/internal/sidecar/catalog"
	"github.com/xaxa-sql/xaxa/internal/sidecar/handover"
	"github.com/xaxa-sql/xaxa/proxy"
)

// Config holds the flags of xaxa serve.
type Config struct {
	Upstream           string   `group:"Connections" help:"The PostgreSQL server: HOST:PORT, a port, a socket directory or a postgres:// URL. Separate several with commas." placeholder:"HOST:PORT" required:""`
	TargetSessionAttrs string   `group:"Connections" help:"The kind of server that logins go to: any (the default), read-write, read-only, primary, standby or prefer-standby." placeholder:"KIND" suggest:"any,read-write,read-only,primary,standby,prefer-standby"`
	Listen             []string `group:"Connections" help:"Where clients connect: HOST:PORT, or DIRECTORY:PORT for a Unix socket. Repeat it for several." default:"127.0.0.1:6433"`
	AddClientAddress   bool     `group:"Connections" help:"Append the client's address to its application_name."`
	HTTP               string   `group:"Connections" help:"Serve /healthz, /readyz and /metrics here." placeholder:"HOST:PORT"`
	Takeover           bool     `group:"Connections" help:"Take the listeners and the state from the xaxa that runs on this --state-dir, if one does."`

	TLSCert             string   `group:"Security" help:"Certificate for TLS to clients. SIGHUP reloads it." placeholder:"FILE"`
	TLSKey              string   `group:"Security" help:"The certificate's private key." placeholder:"FILE"`
	RequireTLS          bool     `group:"Security" help:"Refuse clients that use neither TLS nor a Unix socket."`
	UpstreamSSLMode     string   `group:"Security" help:"TLS to the server: disable, allow, prefer (the default), require, verify-ca or verify-full." name:"upstream-sslmode" placeholder:"MODE" suggest:"disable,allow,prefer,require,verify-ca,verify-full"`
	UpstreamSSLRootCert string   `group:"Security" help:"Certificate authorities that the server's certificate is checked against." name:"upstream-sslrootcert" placeholder:"FILE"`
	AllowPasswordless   bool     `group:"Security" help:"Admit logins that the server grants without a password also from other hosts, or over a Unix socket."`
	PoolRoles           []string `group:"Security" help:"Let these roles share their models. Repeat it, or use a semicolon, for another pool." placeholder:"ROLE,ROLE" sep:";"`
	AdminRoles          []string `group:"Security" help:"Roles that may list and reset the models of all roles, and see all traffic, without its constants." placeholder:"NAME"`
	ScopeFunctions      []string `group:"Security" help:"Functions that change a role or tenant. A connection that calls one stops learning and explaining." default:"set_*,*set*tenant*,switch_*,impersonate*,assume_*,authenticate*,login,log_in,sign_in"`
	UnscopedSettings    []string `group:"Security" help:"Custom settings that do not split models, such as request.headers. Name only those that no policy, view or query reads." placeholder:"NAME"`

	StateDir       string        `group:"Learning" help:"Where models are saved (default: xaxa in $XDG_STATE_HOME or ~/.local/state)." placeholder:"DIR"`
	Store          string        `group:"Learning" help:"Share observations with other sidecars through this database." placeholder:"postgres://..."`
	UpstreamName   string        `group:"Learning" help:"The upstream's name in scopes (default: its first address). Sidecars share models only under one name." placeholder:"NAME"`
	Freeze         bool          `group:"Learning" help:"Explain, but learn nothing new."`
	Databases      []string      `group:"Learning" help:"Learn and explain in these databases only." placeholder:"NAME"`
	Roles          []string      `group:"Learning" help:"Learn and explain for these roles only." placeholder:"NAME"`
	MaxAge         time.Duration `group:"Learning" help:"Forget observations older than this, such as 30d." default:"${max_age}"`
	LearnCPU       Share         `group:"Learning" help:"The share of one core that learning may take." default:"0.25"`
	MaxTemplates   int           `group:"Limits" help:"Models kept, over all scopes." default:"${max_templates}"`
	MaxModelMemory Mebibytes     `group:"Limits" help:"Memory for all models, such as 1GB. A bare number is MiB." default:"${max_model_memory}"`

	MaxConnections  int           `group:"Limits" help:"Clients at once." default:"${max_connections}"`
	MaxPrepared     int           `group:"Limits" help:"Prepared statements remembered per connection." default:"${max_prepared}"`
	MaxExplanations int           `group:"Limits" help:"Explanations computed at once." default:"4"`
	LoginTimeout    time.Duration `group:"Limits" help:"Time that a client has to log in." default:"${login_timeout}"`

	FunctionFlags `embed:"" group:"Learning"`

	Logger *slog.Logger `kong:"-"`
	// Launch is what xaxa reload is told of this process.
	Launch handover.Launch `kong:"-"`
}

// Vars gives kong the defaults that Config's tags name.
func Vars() kong.Vars {
	return kong.Vars{
		"max_age":          catalog.DefaultMaxAge.String(),
		"max_templates":    strconv.Itoa(catalog.DefaultMaxTemplates),
		"max_model_memory": strconv.Itoa(catalog.DefaultMaxBytes >> 20),
		"max_connections":  strconv.Itoa(proxy.DefaultMaxConnections),
		"max_prepared":     strconv.Itoa(proxy.DefaultMaxPrepared),
		"login_timeout":    proxy.DefaultLoginTimeout.String(),
	}
}

// Defaults returns the configuration that no flags give. It lacks an Upstream.
func Defaults() Config {
	var cfg Config
	if _, err := kong.Must(&cfg, Vars()).Parse([]string{"--upstream="}); err != nil {
		panic(fmt.Errorf("the defaults in sidecar.Config's tags: %w", err))
	}
	return cfg
}

func (c *Config) check() error {
	for flag, value := range map[string]float64{
		"--max-age": float64(c.MaxAge), "--learn-cpu": float64(c.LearnCPU), "--max-templates": float64(c.MaxTemplates),
		"--max-model-memory": float64(c.MaxModelMemory), "--max-connections": float64(c.MaxConnections),
		"--max-prepared": float64(c.MaxPrepared), "--max-explanations": float64(c.MaxExplanations), "--login-timeout": float64(c.LoginTimeout),
	} {
		if !(value > 0) {
			return fmt.Errorf("%s must be more than 0", flag)
		}
	}
	switch {
	case len(cleanList(c.Listen)) == 0:
		return errors.New("--listen is empty; give it a HOST:PORT")
	case filepath.IsAbs(c.HTTP):
		return errors.New("--http takes HOST:PORT, and no socket directory")
	case c.LearnCPU > 1:
		return errors.New("--learn-cpu is a share of one core, so at most 1")
	case (c.TLSCert == "") != (c.TLSKey == ""):
		return errors.New("--tls-cert and --tls-key go together: give both")
	case c.RequireTLS && c.TLSCert == "":
		return errors.New("--require-tls needs --tls-cert and --tls-key")
	}
	return nil
}

// StateDir returns the directory that a value of --state-dir stands for.
func StateDir(given string) (string, error) {
	if given != "" {
		return given, nil
	}
	if base := os.Getenv("XDG_STATE_HOME"); filepath.IsAbs(base) {
		return filepath.Join(base, "xaxa"), nil
	}
	home, err := os.UserHomeDir()
	if err != nil {
		return "", fmt.Errorf("no place to save models (%w): give --state-dir", err)
	}
	return filepath.Join(home, ".local", "state", "xaxa"), nil
}

// pools maps each pooled role to its pool, which is named by its members: a change of members
// starts new models, so nobody inherits answers from before they joined or keeps them after.
func (c *Config) pools() (map[string]string, error) {
	pools := map[string]string{}
	for _, list := range c.PoolRoles {
		roles := cleanList(strings.Split(list, ","))
		slices.Sort(roles)
		if roles = slices.Compact(roles); len(roles) < 2 {
			return nil, fmt.Errorf("--pool-roles %q: name two or more roles, separated by commas", list)
		}
		for _, role := range roles {
			if _, ok := pools[role]; ok {
				return nil, fmt.Errorf("--pool-roles: role %q is in two pools; merge them, or leave it out of one", role)
			}
			pools[role] = strings.Join(roles, ",")
		}
	}
	return pools, nil
}

func cleanList(names []string) (cleaned []string) {
	for _, name := range names {
		if name = strings.TrimSpace(name); name != "" {
			cleaned = append(cleaned, name)
		}
	}
	return cleaned
}

// unscopedSettings returns the patterns in lower case. It refuses those that would merge users.
func (c *Config) unscopedSettings() (sqlscan.Patterns, error) {
	patterns := cleanList(c.UnscopedSettings)
	for i, pattern := range patterns {
		patterns[i] = strings.ToLower(pattern)
		if !strings.Contains(pattern, ".") {
			return nil, fmt.Errorf("--unscoped-settings %q: name a custom setting, which has a dot, as request.headers does", pattern)
		}
		for _, identity := range []string{"request.jwt.claims", "request.jwt.claim.sub"} { // as PostgREST sets them
			if sqlscan.Patterns(patterns[i : i+1]).MatchSetting(identity) {
				return nil, fmt.Errorf("--unscoped-settings %q covers %s, which tells users apart: name the other settings one by one", pattern, identity)
			}
		}
	}
	return patterns, nil
}

// scopeFunctions returns the patterns as sqlscan matches them: in lower case, without a schema.
func (c *Config) scopeFunctions() []string {
	patterns := cleanList(c.ScopeFunctions)
	for i, pattern := range patterns {
		patterns[i] = strings.ToLower(pattern[strings.LastIndexByte(pattern, '.')+1:])
	}
	return patterns
}
