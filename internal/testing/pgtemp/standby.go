package pgtemp

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"github.com/xaxa-sql/xaxa/internal/testing/janitor"
)

// Standby starts a copy of the server that streams its changes, with the same roles, settings and
// pg_hba.conf. It has no Unix socket. The caller should Close it.
func (s *Server) Standby(ctx context.Context) (*Server, error) {
	dir, err := makeDir(s.user)
	if err != nil {
		return nil, err
	}
	standby := &Server{Major: s.Major, Password: s.Password, BinDir: s.BinDir, DataDir: filepath.Join(dir, "data"), dir: dir, user: s.user}
	if standby.janitor, err = janitor.Start("QUIT", dir, s.user); err != nil {
		return nil, errors.Join(err, os.RemoveAll(dir))
	}
	if err = standby.copyFrom(ctx, s); err == nil {
		err = standby.launchOnFreePort(ctx)
	}
	if err != nil {
		return nil, errors.Join(err, standby.Close())
	}
	return standby, nil
}

func (s *Server) copyFrom(ctx context.Context, primary *Server) error {
	if err := giveTo(s.user, s.dir); err != nil {
		return err
	}
	// BinDir may hold links to some of the programs only.
	server, err := filepath.EvalSymlinks(filepath.Join(s.BinDir, "postgres"))
	if err != nil {
		return err
	}
	const script = `"$0" --dbname="$1" --pgdata="$2" --write-recovery-conf --checkpoint=fast --no-sync &&
		{ cat "$3"; echo "unix_socket_directories = ''"; } >"$2/../settings.conf"`
	backup := command(ctx, s.user, "/bin/sh", "-c", script,
		filepath.Join(filepath.Dir(server), "pg_basebackup"), primary.URL(Superuser), s.DataDir, filepath.Join(primary.dir, "settings.conf"))
	if out, err := backup.CombinedOutput(); err != nil {
		return fmt.Errorf("copy a PostgreSQL cluster: %w:\n%s", err, tail(string(out)))
	}
	return nil
}
