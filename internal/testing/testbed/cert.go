package testbed

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"net"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

// A Cert is a self-signed certificate and its key. CertFile also serves as sslrootcert.
type Cert struct {
	CertFile, KeyFile string
	CertPEM, KeyPEM   []byte
}

// NewCert makes a certificate for the given names and addresses, or for localhost and 127.0.0.1.
func NewCert(t testing.TB, hosts ...string) Cert {
	t.Helper()
	if len(hosts) == 0 {
		hosts = []string{"localhost", "127.0.0.1"}
	}
	template := &x509.Certificate{
		Subject:   pkix.Name{CommonName: hosts[0]},
		NotBefore: time.Now().Add(-time.Hour), NotAfter: time.Now().Add(24 * time.Hour),
		KeyUsage: x509.KeyUsageDigitalSignature | x509.KeyUsageCertSign,
		IsCA:     true, BasicConstraintsValid: true,
	}
	for _, host := range hosts {
		if ip := net.ParseIP(host); ip != nil {
			template.IPAddresses = append(template.IPAddresses, ip)
		} else {
			template.DNSNames = append(template.DNSNames, host)
		}
	}
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	require.NoError(t, err)
	certDER, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	require.NoError(t, err)
	keyDER, err := x509.MarshalPKCS8PrivateKey(key)
	require.NoError(t, err)

	dir := t.TempDir()
	c := Cert{
		CertFile: filepath.Join(dir, "cert.pem"), CertPEM: pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certDER}),
		KeyFile: filepath.Join(dir, "key.pem"), KeyPEM: pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: keyDER}),
	}
	require.NoError(t, os.WriteFile(c.CertFile, c.CertPEM, 0o600))
	require.NoError(t, os.WriteFile(c.KeyFile, c.KeyPEM, 0o600))
	return c
}

// NewOpenSSLCert makes a certificate with openssl req -x509 and the given arguments, such as -subj.
// That can make ones that Go would not.
func NewOpenSSLCert(t testing.TB, args ...string) Cert {
	t.Helper()
	dir := t.TempDir()
	c := Cert{CertFile: filepath.Join(dir, "cert.pem"), KeyFile: filepath.Join(dir, "key.pem")}
	Run(t, Command(t, Tool(t, "openssl"), append([]string{
		"req", "-x509", "-nodes", "-days", "1", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-out", c.CertFile, "-keyout", c.KeyFile,
	}, args...)...)).OK(t)
	var err error
	c.CertPEM, err = os.ReadFile(c.CertFile)
	require.NoError(t, err)
	c.KeyPEM, err = os.ReadFile(c.KeyFile)
	require.NoError(t, err)
	return c
}
