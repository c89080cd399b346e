package proxy

import (
	"bytes"
	"crypto/ed25519"
	"crypto/tls"
	"crypto/x509"
	"io"
	"math/rand/v2"
	"net"
	"testing"

	"github.com/stretchr/testify/require"
)

// cipherPair returns the two ends of a TLS connection, detached from their socket.
func cipherPair(t *testing.T) (client, server *cipher) {
	t.Helper()
	public, key, err := ed25519.GenerateKey(nil)
	require.NoError(t, err)
	certificate, err := x509.CreateCertificate(rand.NewChaCha8([32]byte{}), &x509.Certificate{}, &x509.Certificate{}, public, key)
	require.NoError(t, err)
	near, far := net.Pipe()
	defer near.Close()
	_, client = unwrap(tls.Client(&carrier{Conn: near}, &tls.Config{InsecureSkipVerify: true}))
	_, server = unwrap(tls.Server(&carrier{Conn: far}, &tls.Config{
		Certificates: []tls.Certificate{{Certificate: [][]byte{certificate}, PrivateKey: key}}, SessionTicketsDisabled: true,
	}))
	accepted := make(chan error)
	go func() { accepted <- server.conn.Handshake() }()
	require.NoError(t, client.conn.Handshake())
	require.NoError(t, <-accepted)
	client.carrier.detached, server.carrier.detached = true, true
	return client, server
}

func TestTLSPassesWholeHoweverTheSocketCutsIt(t *testing.T) {
	client, server := cipherPair(t)
	source := rand.NewChaCha8([32]byte{1})
	random := rand.New(source)
	var unsent buffer
	var written, received []byte
	receive := func(p []byte) { received = append(received, p...) }
	for step := 0; step < 300 || len(unsent) > 0; step++ {
		if step < 300 && random.IntN(3) == 0 {
			more := make([]byte, 1+random.IntN(1<<random.IntN(18)))
			_, _ = source.Read(more)
			unsent.write(more)
			written = append(written, more...)
		}
		due, err := client.seal(unsent)
		require.NoError(t, err)
		taken := min(len(due), 1+random.IntN(1<<random.IntN(17)))
		require.NoError(t, server.open(due[:taken], receive))
		unsent.drop(client.sent(taken))
		require.GreaterOrEqual(t, len(received), len(written)-len(unsent), "what the relay has let go of has arrived")
	}
	require.True(t, bytes.Equal(written, received))

	require.NoError(t, client.conn.CloseWrite())
	require.ErrorIs(t, server.open(client.carrier.out, receive), io.EOF)
	require.Error(t, client.open([]byte("\x17\x03\x03\x00\x20 not encrypted, and long enough for a record"), receive))
}
