package sidecar

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"net"
	"net/url"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/jackc/pgx/v5/pgconn"
)

const defaultPort = "5432"

// upstream is the servers, as --upstream names them.
type upstream struct {
	hosts []host
	// parameters are those of a URL, by libpq's names.
	parameters map[string]string
}

// host is one server. Its name may be a socket directory.
type host struct {
	name string
	port uint16
	ip   string // libpq's hostaddr, which is dialled in place of the name
}

// String is the address by which models know the server.
func (h host) String() string {
	_, address := pgconn.NetworkAddress(h.name, h.port)
	return address
}

// urlParameters lists what a URL may set. Where values are listed, xaxa can honour only those.
var urlParameters = map[string][]string{
	"host": nil, "hostaddr": nil, "port": nil, "user": nil, "password": nil, "dbname": nil,
	"sslmode": nil, "sslrootcert": nil, "target_session_attrs": nil, "connect_timeout": nil,
	"ssl": {"true"}, "sslsni": {"1"}, "ssl_min_protocol_version": {"TLSv1.2", "TLSv1.3"}, "ssl_max_protocol_version": {"TLSv1.2", "TLSv1.3"},
	"sslnegotiation": {"postgres"}, "sslcompression": {"0"}, "sslcertmode": {"disable", "allow"}, "gssencmode": {"disable", "prefer"},
	"channel_binding": {"disable", "prefer"}, "load_balance_hosts": {"disable"}, "keepalives": {"1"},
}

var (
	errUpstreamURL  = errors.New("--upstream is not a valid URL; write it as postgres://HOST:PORT, and percent-encode any punctuation in a password")
	errUpstreamPort = errors.New("--upstream must give each host a port from 1 to 65535, as in a:5432,b:5432")
)

// parseUpstream reads --upstream. Its errors never quote a URL, which may hold a password.
func parseUpstream(text string) (u upstream, err error) {
	if strings.HasPrefix(text, "postgres://") || strings.HasPrefix(text, "postgresql://") {
		u, err = parseUpstreamURL(text)
	} else {
		u.hosts, err = parseHosts(text)
	}
	for i, h := range u.hosts {
		if err == nil && slices.Contains(u.hosts[:i], h) {
			err = fmt.Errorf("--upstream names %s twice", h)
		}
	}
	return u, err
}

func parseHosts(list string) (hosts []host, err error) {
	for text := range strings.SplitSeq(list, ",") {
		text = strings.TrimSpace(text)
		if strings.ContainsAny(text, "@= ") && !filepath.IsAbs(text) || strings.Contains(text, "://") || text == "" && list != "" {
			return nil, errors.New("--upstream must be HOST:PORT or a socket directory, several of those with commas, or one postgres:// URL")
		}
		name, port := splitAddress(text)
		h, err := newHost(name, port, "")
		if err != nil {
			return nil, err
		}
		hosts = append(hosts, h)
	}
	return hosts, nil
}

// splitAddress reads HOST:PORT, DIRECTORY:PORT, a socket's path, or either half alone.
func splitAddress(text string) (name, port string) {
	if isNumber(text) {
		return "", text
	}
	if filepath.IsAbs(text) {
		if port, ok := strings.CutPrefix(filepath.Base(text), ".s.PGSQL."); ok {
			return filepath.Dir(text), port
		}
		name, port, _ = strings.Cut(text, ":")
		return name, port
	}
	name, port, err := net.SplitHostPort(text)
	if err != nil {
		return strings.Trim(text, "[]"), ""
	}
	return name, port
}

func isNumber(text string) bool { return text != "" && strings.Trim(text, "0123456789") == "" }

func newHost(name, port, ip string) (host, error) {
	number, err := strconv.ParseUint(cmp.Or(port, defaultPort), 10, 16)
	if err != nil || number == 0 {
		return host{}, errUpstreamPort
	}
	if ip != "" && net.ParseIP(ip) == nil {
		return host{}, errors.New("hostaddr in --upstream must be an IP address; give a name as host")
	}
	return host{name: cmp.Or(name, ip, "localhost"), port: uint16(number), ip: ip}, nil
}

func parseUpstreamURL(text string) (u upstream, err error) {
	rest, names, ports, err := cutHosts(text)
	if err != nil {
		return u, err
	}
	parsed, err := url.Parse(rest)
	if err != nil {
		return u, errUpstreamURL
	}
	query, err := url.ParseQuery(parsed.RawQuery)
	if err != nil {
		return u, errUpstreamURL
	}
	password, _ := parsed.User.Password()
	u.parameters = map[string]string{
		"host": strings.Join(names, ","), "port": strings.Join(ports, ","),
		"user": parsed.User.Username(), "password": password, "dbname": strings.TrimPrefix(parsed.Path, "/"),
	}
	for _, name := range slices.Sorted(maps.Keys(query)) {
		if value := query.Get(name); value != "" {
			if err := checkParameter(name, value); err != nil {
				return u, err
			}
			u.parameters[name] = value
		}
	}
	u.hosts, err = pairHosts(u.parameters["host"], u.parameters["port"], u.parameters["hostaddr"])
	return u, err
}

// cutHosts takes the list of hosts, which net/url cannot read, out of a URL.
func cutHosts(text string) (rest string, names, ports []string, err error) {
	start := strings.Index(text, "://") + len("://")
	end := start + strings.IndexAny(text[start:]+"/", "/?")
	start += strings.LastIndexByte(text[start:end], '@') + 1
	for item := range strings.SplitSeq(text[start:end], ",") {
		name, port, err := net.SplitHostPort(item)
		if err != nil {
			name = strings.Trim(item, "[]")
		}
		if name, err = url.PathUnescape(name); err != nil || port != "" && !isNumber(port) {
			return "", nil, nil, errUpstreamURL
		}
		names, ports = append(names, name), append(ports, port)
	}
	return text[:start] + text[end:], names, ports, nil
}

func checkParameter(name, value string) error {
	allowed, known := urlParameters[name]
	switch {
	case strings.Trim(name, "abcdefghijklmnopqrstuvwxyz_") != "": // It may be part of a password.
		return errUpstreamURL
	case name == "sslcert" || name == "sslkey" || name == "sslpassword":
		return fmt.Errorf("--upstream has %s, but xaxa shows the server no certificate, since that would vouch for every client; remove it", name)
	case !known:
		return fmt.Errorf("--upstream has the parameter %s, which xaxa cannot honour; remove it, or have each client set it", name)
	case allowed != nil && !slices.Contains(allowed, value):
		return fmt.Errorf("%s in --upstream can only be %s; change or remove it", name, strings.Join(allowed, " or "))
	}
	return nil
}

// pairHosts joins libpq's three lists. One port serves all hosts.
func pairHosts(hostList, portList, ipList string) (hosts []host, err error) {
	names, ports, ips := strings.Split(hostList, ","), strings.Split(portList, ","), strings.Split(ipList, ",")
	count := max(len(names), len(ips))
	if hostList == "" {
		names = make([]string, count)
	}
	if ipList == "" {
		ips = make([]string, count)
	}
	if len(ports) == 1 {
		ports = slices.Repeat(ports, count)
	}
	if len(names) != count || len(ips) != count || len(ports) != count {
		return nil, errors.New("--upstream must have as many of hostaddr as of host, and as many ports or one")
	}
	for i := range count {
		h, err := newHost(names[i], ports[i], ips[i])
		if err != nil {
			return nil, err
		}
		hosts = append(hosts, h)
	}
	return hosts, nil
}
