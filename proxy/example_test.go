package proxy_test

import (
	"context"
	"fmt"
	"log"
	"net"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgtype"

	"github.com/xaxa-sql/xaxa/proxy"
)

// echo is a Handler, its Sessions and their one Local. A session keeps the first cell of the server's
// last aggregate, and gives it as the answer to any EXPLAIN AGGREGATE.
type echo struct{ last []byte }

func (*echo) Open([]proxy.Parameter) proxy.Session { return new(echo) }

func (e *echo) Completed(result *proxy.Result) {
	if len(result.Row) > 0 {
		e.last = result.Row[0].Data
	}
}

func (*echo) Reported(proxy.Parameter) {}
func (*echo) Ready(byte)               {}
func (*echo) Lost(string)              {}
func (*echo) Malformed(string) bool    { return false }

func (e *echo) Prepare(string) (proxy.Local, error) { return e, nil }
func (e *echo) Function() proxy.Local               { return e }

func (*echo) ParamTypes() []uint32    { return nil }
func (*echo) Columns() []proxy.Column { return []proxy.Column{{Name: "last", OID: pgtype.TextOID}} }

func (e *echo) Run(context.Context, []proxy.Value, proxy.Backend) ([][][]byte, error) {
	return [][][]byte{{e.last}}, nil
}

// A client's query goes to PostgreSQL, and its EXPLAIN AGGREGATE to the Handler.
func Example() {
	ctx := context.Background()
	upstream, password, stop := startPostgreSQL(ctx)
	defer stop()

	server, err := proxy.NewServer(proxy.Config{
		Upstream: []proxy.Route{{Network: "tcp", Address: upstream}},
		Handler:  new(echo),
	})
	check(err)
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", "127.0.0.1:0")
	check(err)
	go server.Serve(listener) //nolint:errcheck // It ends at Shutdown.

	conn, err := pgx.Connect(ctx, fmt.Sprintf("postgres://postgres:%s@%s/postgres?sslmode=disable", password, listener.Addr()))
	check(err)
	for _, sql := range []string{"SELECT count(*) FROM generate_series(1, 100) x WHERE x BETWEEN 10 AND 19", "EXPLAIN AGGREGATE"} {
		results, err := conn.PgConn().Exec(ctx, sql).ReadAll()
		check(err)
		fmt.Printf("%s: %s\n", results[0].FieldDescriptions[0].Name, results[0].Rows[0][0])
	}
	check(conn.Close(ctx))
	check(server.Shutdown(ctx))
	// Output:
	// count: 10
	// last: 10
}

func check(err error) {
	if err != nil {
		log.Panic(err)
	}
}
