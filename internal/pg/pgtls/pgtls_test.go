package pgtls

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/x509"
	"crypto/x509/pkix"
	"net"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestAWildcardIsOneWholeLeadingLabel(t *testing.T) {
	for _, c := range []struct {
		pattern, host string
		want          bool
	}{
		{"*.db.test", "a.DB.test", true}, {"*.db.test", "a.b.db.test", false}, {"*.db.test", "db.test", false},
		{"*.db.test", ".db.test", false}, {"a*.db.test", "ab.db.test", false}, {"*", "db", false}, {"*.", "db", false},
		{"\u212a.test", "k.test", false}, {"db.test\x00.other", "db.test", false},
	} {
		assert.Equal(t, c.want, matches(c.pattern, c.host), c)
	}
}

func TestACommonNameNeedsAnAuthorityThatMayVouchForIt(t *testing.T) {
	public, private, err := ed25519.GenerateKey(rand.Reader)
	require.NoError(t, err)
	issue := func(template, parent *x509.Certificate) *x509.Certificate {
		template.NotAfter = time.Now().Add(time.Hour)
		der, err := x509.CreateCertificate(rand.Reader, template, parent, public, private)
		require.NoError(t, err)
		certificate, err := x509.ParseCertificate(der)
		require.NoError(t, err)
		return certificate
	}
	_, loopback, _ := net.ParseCIDR("127.0.0.0/8")
	authority := &x509.Certificate{
		Subject: pkix.Name{CommonName: "authority"}, IsCA: true, BasicConstraintsValid: true,
		PermittedDNSDomains: []string{"db.test"}, ExcludedDNSDomains: []string{".old.db.test"}, PermittedIPRanges: []*net.IPNet{loopback},
	}
	authority = issue(authority, authority)
	roots := x509.NewCertPool()
	roots.AddCert(authority)

	for host, want := range map[string]bool{
		"db.test": true, "a.db.test": true, "old.db.test": true, "127.0.0.1": true,
		"a.old.db.test": false, "adb.test": false, "192.0.2.1": false,
	} {
		presented := []*x509.Certificate{issue(&x509.Certificate{Subject: pkix.Name{CommonName: host}}, authority)}
		assert.Equal(t, want, verify(presented, roots, host) == nil, host)
		assert.ErrorContains(t, verify(presented, x509.NewCertPool(), host), "unknown authority")
	}
}
