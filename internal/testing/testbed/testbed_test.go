package testbed

import (
	"strconv"
	"testing"

	"github.com/jackc/pgx/v5"
	"github.com/stretchr/testify/require"

	"github.com/xaxa-sql/xaxa/internal/testing/pgtemp"
)

func TestMain(m *testing.M) { Main(m) }

func TestVersionsAndLogins(t *testing.T) {
	var majors []string
	EachVersion(t, func(t *testing.T, db DB) {
		majors = append(majors, db.Psql(t, "-Atc", "SHOW server_version_num")[:2])
		require.Equal(t, strconv.Itoa(db.Server.Major), majors[len(majors)-1])
		for auth, method := range map[Auth]string{SCRAM: "scram-sha-256", MD5: "md5", Password: "password", Trust: "none"} {
			role := db.NewRole(t, auth).With("require_auth", method)
			var user string
			require.NoError(t, role.Connect(t).QueryRow(Context(t), "SELECT current_user").Scan(&user))
			require.Equal(t, role.User, user)
		}
	})
	require.Equal(t, []string{"15", "18"}, majors)
}

func TestCertificateVerifies(t *testing.T) {
	cert := NewCert(t)
	db := NewServer(t, pgtemp.Options{CertPEM: cert.CertPEM, KeyPEM: cert.KeyPEM}).NewDB(t).With("sslmode", "verify-full")
	require.Equal(t, "t\n", db.With("sslrootcert", cert.CertFile).Psql(t, "-Atc", "SELECT ssl FROM pg_stat_ssl WHERE pid = pg_backend_pid()"))
	require.Contains(t, db.With("sslrootcert", NewCert(t).CertFile).TryPsql(t, "").Stderr, "certificate verify failed")
}

func TestRelayCountsAndCuts(t *testing.T) {
	db := NewDB(t)
	relay := NewRelay(t, db.Addr)
	db.Via(relay.Addr).With("sslmode", "disable").EachMode(t, func(t *testing.T, conn *pgx.Conn) {
		before := relay.Sent()
		require.NoError(t, conn.PgConn().Exec(Context(t), "SELECT 1").Close())
		require.EqualValues(t, len("Q....SELECT 1."), relay.Sent()-before)
		relay.Cut()
		require.Error(t, conn.Ping(Context(t)))
		Eventually(t, "the connection to go", func() bool { return relay.Open() == 0 })
	})
	require.Positive(t, relay.Received())
}

type failureRecorder struct {
	testing.TB
	failed bool
}

func (r *failureRecorder) Errorf(string, ...any) { r.failed = true }

func TestRaceReportInChildFailsTheTest(t *testing.T) {
	recorder := &failureRecorder{TB: t}
	Run(recorder, Command(t, "sh", "-c", "echo 'WARNING: DATA RACE' >&2"))
	require.True(t, recorder.failed)
}
