package proxy_test

import (
	"context"

	"github.com/xaxa-sql/xaxa/internal/testing/pgtemp"
)

// startPostgreSQL starts a throwaway server for the example. The password is that of the role postgres.
func startPostgreSQL(ctx context.Context) (address, password string, stop func()) {
	server, err := pgtemp.Start(ctx, pgtemp.Options{})
	check(err)
	return server.Addr(), server.Password, func() { check(server.Close()) }
}
