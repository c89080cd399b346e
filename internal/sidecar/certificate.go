package sidecar

import (
	"crypto/tls"
	"fmt"
	"io"
	"strings"

	"github.com/xaxa-sql/xaxa/internal/textfile"
)

// Reload reads the certificate and key for new clients, and logs the outcome. After an error the old ones stay.
func (s *Sidecar) Reload() error {
	err := s.readCertificate()
	if err != nil {
		s.cfg.Logger.Error("kept the old certificate", "cause", err)
	} else if s.cfg.TLSCert != "" {
		s.cfg.Logger.Info("reloaded the certificate")
	}
	return err
}

func (s *Sidecar) readCertificate() error {
	if s.cfg.TLSCert == "" {
		return nil
	}
	var pair [2][]byte
	for i, path := range []string{s.cfg.TLSCert, s.cfg.TLSKey} {
		var err error
		if pair[i], err = readText(path); err != nil {
			return fmt.Errorf("read --tls-cert and --tls-key: %w", err)
		}
	}
	certificate, err := tls.X509KeyPair(pair[0], pair[1])
	if err != nil {
		return fmt.Errorf("--tls-cert and --tls-key must be a matching pair in PEM, without a passphrase: %w", err)
	}
	s.certificate.Store(&certificate)
	return nil
}

// readText reads a small file in any of the encodings and line ends that editors save.
func readText(path string) ([]byte, error) {
	file, err := textfile.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	text, err := io.ReadAll(io.LimitReader(file, 1<<20))
	return []byte(strings.NewReplacer("\r\n", "\n", "\r", "\n").Replace(string(text))), err
}
