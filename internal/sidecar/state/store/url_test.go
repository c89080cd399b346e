package store

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/xaxa-sql/xaxa/internal/testing/pgtemp"
	"github.com/xaxa-sql/xaxa/internal/testing/testbed"
)

func TestAURLThatLibpqTakesWorksOrNamesItsParameter(t *testing.T) {
	cert := testbed.NewOpenSSLCert(t, "-subj", "/CN=db.test")
	db := testbed.NewServer(t, pgtemp.Options{Major: 18, CertPEM: cert.CertPEM, KeyPEM: cert.KeyPEM}).NewDB(t)
	psql := func(url, sql string) string {
		return testbed.Run(t, testbed.Command(t, db.Server.BinDir+"/psql", "-X", "-w", "-Atc", sql, url)).OK(t)
	}
	const facts = "SELECT concat_ws(' ', version, current_setting('application_name')) FROM pg_stat_ssl WHERE pid = pg_backend_pid()"
	base, usual := db.URL()+"?", "TLSv1.3 xaxa store"
	login := fmt.Sprintf("port=%d&user=%s&password=%s&dbname=%s", db.Server.Port, db.User, db.Password, db.Name)

	for url, want := range map[string]string{
		base + "keepalives=1": usual,
		base + "keepalives=0": usual,
		base + "keepalives_idle=30&keepalives_interval=5&keepalives_count=2&tcp_user_timeout=9000&connect_timeout=30": usual,
		base + "gssencmode=disable&gsslib=gssapi&gssdelegation=0&krbsrvname=postgres&sslcompression=0":                usual,
		base + "client_encoding=auto&load_balance_hosts=random&replication=false&sslcrl=&requirepeer=":                usual,
		base + "target_session_attrs=read-write&channel_binding=require&require_auth=scram-sha-256&sslsni=0":          usual,
		base + "sslmode=disable&requiressl=1":                                                                         usual,
		base + "ssl_min_protocol_version=TLSv1.2&ssl_max_protocol_version=TLSv1.2":                                    "TLSv1.2 xaxa store",
		base + "fallback_application_name=spare":                                                                      "TLSv1.3 spare",
		base + "fallback_application_name=spare&application_name=me@work":                                             "TLSv1.3 me@work",
		"postgres:///?hostaddr=127.0.0.1&" + login:                                                                    usual,
		strings.ReplaceAll("hostaddr=127.0.0.1&"+login, "&", " "):                                                     usual,
		"postgres:///?host=db.test&hostaddr=127.0.0.1&sslmode=verify-full&sslrootcert=" + cert.CertFile + "&" + login: usual,
	} {
		assert.Equal(t, strings.Fields(want)[0], strings.Fields(psql(url, facts))[0], url)
		s, err := NewShared(url, "", time.Now)
		if assert.NoError(t, err, url) && assert.NoError(t, s.Append(t.Context(), 1, Payload{Events: []byte("x")}), url) {
			var got string
			require.NoError(t, s.conn.QueryRow(t.Context(), facts).Scan(&got))
			assert.Equal(t, want, got, url)
			s.Close()
		}
	}

	for _, pair := range []string{"sslcrl=absent.crl", "sslcrldir=absent", "requirepeer=postgres", "replication=database", "oauth_scope=hush", "connect_timeout=-1"} {
		psql(base+pair, "SELECT 1")
		_, err := NewShared(base+pair, "", time.Now)
		if assert.ErrorContains(t, err, strings.Split(pair, "=")[0]) {
			assert.NotContains(t, err.Error(), "hush")
		}
	}
	for _, pair := range []string{"keepalives=yes", "hostaddr=db.test", "hostaddr=::1,127.0.0.1,x", "gssencmode=require", "ssl_min_protocol_version=3", "sslmode=on"} {
		_, err := NewShared(base+pair, "", time.Now)
		assert.ErrorContains(t, err, strings.Split(pair, "=")[0])
	}
}
