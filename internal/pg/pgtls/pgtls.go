// Package pgtls checks a server's certificate as libpq does. Go's own check differs in the names: it
// ignores the Common Name, which is all that the certificates of PostgreSQL's manual have.
package pgtls

import (
	"crypto/tls"
	"crypto/x509"
	"encoding/asn1"
	"fmt"
	"net"
	"slices"
	"strings"
)

var commonNameOID = asn1.ObjectIdentifier{2, 5, 4, 3}

// MatchNamesAsLibpq changes a configuration that checks the server's name, as for verify-full, to do
// so by libpq's rules. It leaves any other, or nil, as it is.
func MatchNamesAsLibpq(config *tls.Config) {
	if config == nil || config.InsecureSkipVerify {
		return
	}
	config.InsecureSkipVerify = true // VerifyConnection takes over both the chain and the name.
	config.VerifyConnection = func(state tls.ConnectionState) error {
		return verify(state.PeerCertificates, config.RootCAs, config.ServerName)
	}
}

// verify checks what a server presented, which is at least its own certificate.
func verify(presented []*x509.Certificate, roots *x509.CertPool, host string) error {
	leaf, intermediates := presented[0], x509.NewCertPool()
	for _, certificate := range presented[1:] {
		intermediates.AddCert(certificate)
	}
	chains, err := leaf.Verify(x509.VerifyOptions{Roots: roots, Intermediates: intermediates})
	if err != nil {
		return fmt.Errorf("verify the server's certificate: %w", err)
	}
	host = strings.TrimSuffix(host, ".")
	address := net.ParseIP(host)
	if slices.ContainsFunc(leaf.IPAddresses, address.Equal) ||
		slices.ContainsFunc(leaf.DNSNames, func(name string) bool { return matches(name, host) }) {
		return nil
	}
	names := slices.Clone(leaf.DNSNames)
	for _, ip := range leaf.IPAddresses {
		names = append(names, ip.String())
	}
	// The Common Name counts only if there is no alternative name of the host's kind.
	if address != nil && len(leaf.IPAddresses) == 0 || address == nil && len(leaf.DNSNames) == 0 {
		name := commonName(leaf)
		if matches(name, host) {
			return checkConstraints(chains, host)
		}
		names = append(names, name)
	}
	return fmt.Errorf("the server's certificate for %q does not match the host name %q", names, host)
}

// commonName returns the first, where Subject.CommonName has the last.
func commonName(certificate *x509.Certificate) string {
	for _, attribute := range certificate.Subject.Names {
		if name, ok := attribute.Value.(string); ok && attribute.Type.Equal(commonNameOID) {
			return name
		}
	}
	return ""
}

// matches compares without regard to case. A leading "*." stands for exactly one label.
func matches(pattern, host string) bool {
	if domain, wild := strings.CutPrefix(pattern, "*."); wild {
		label, rest, _ := strings.Cut(host, ".")
		return label != "" && domain != "" && equalFold(domain, rest)
	}
	return equalFold(pattern, host)
}

// equalFold folds ASCII alone: the letters that Unicode folds to ASCII ones take more bytes.
func equalFold(a, b string) bool { return len(a) == len(b) && strings.EqualFold(a, b) }

// checkConstraints holds a host that matched the Common Name to the names for which the authorities
// of some chain may vouch. Go has done that for alternative names only.
func checkConstraints(chains [][]*x509.Certificate, host string) error {
	for _, chain := range chains {
		if !slices.ContainsFunc(chain[1:], func(authority *x509.Certificate) bool { return !mayVouch(authority, host) }) {
			return nil
		}
	}
	return fmt.Errorf("the authority of the server's certificate may not vouch for %q", host)
}

func mayVouch(authority *x509.Certificate, host string) bool {
	if address := net.ParseIP(host); address != nil {
		return allowed(authority.PermittedIPRanges, authority.ExcludedIPRanges, func(r *net.IPNet) bool { return r.Contains(address) })
	}
	return allowed(authority.PermittedDNSDomains, authority.ExcludedDNSDomains, func(domain string) bool {
		if domain == "" || domain[0] == '.' { // A leading dot stands for the subdomains only.
			return strings.HasSuffix(strings.ToLower(host), strings.ToLower(domain))
		}
		return strings.HasSuffix(strings.ToLower("."+host), strings.ToLower("."+domain))
	})
}

func allowed[T any](permitted, excluded []T, covers func(T) bool) bool {
	return (len(permitted) == 0 || slices.ContainsFunc(permitted, covers)) && !slices.ContainsFunc(excluded, covers)
}
