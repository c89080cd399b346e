package store

import (
	"context"
	_ "embed"
	"errors"
	"fmt"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
)

const (
	// sharedBytes bounds the shared table. The oldest batches make room for new ones.
	sharedBytes = 128 << 20

	// sharedFormat is the format of the tables. Sidecars stop at one that is newer than theirs, so it
	// stays 1 for as long as the first release can work beside this one.
	sharedFormat = 1
	rowBytes     = 100     // what a row and its index entry take beside the batch
	readBytes    = 1 << 20 // one Read returns a batch and this much more
	stepTimeout  = 5 * time.Second
	// clockNoise is the least difference between clocks that a round trip can be trusted to show.
	clockNoise = 250 * time.Millisecond
)

//go:embed schema.sql
var schema string

// The settings last for one transaction, so they also suit a pooler. Keepalives free the lock on
// xaxa.head if a sidecar's machine vanishes while holding it.
const settings = `SELECT pg_catalog.set_config(name, value, true) FROM (VALUES
	('search_path', 'pg_catalog'), ('statement_timeout', '4s'),
	('tcp_keepalives_idle', '3'), ('tcp_keepalives_interval', '1'), ('tcp_keepalives_count', '3')) s(name, value)`

// The lock on the one row of xaxa.head lasts until the commit. So, unlike a sequence's numbers,
// positions become visible in order, and a reader never passes one that is still to come.
const appendBatch = `WITH head AS (UPDATE xaxa.head SET position = position + $1 RETURNING position),
	old AS (DELETE FROM xaxa.log WHERE position <= (SELECT position FROM head) - $2)
	INSERT INTO xaxa.log (position, origin, upstream, clock_ahead_ms, batch, events)
	SELECT position, $3, $4, $5, coalesce($6::bytea, ''), nullif($7::bytea, '') FROM head`

const writtenMicros = `(extract(epoch FROM written) * 1e6)::bigint`

// After a failover or a restore, other batches may stand where a reader has already been.
const wasRewritten = `SELECT coalesce((SELECT ` + writtenMicros + ` <> $2 FROM xaxa.log
	WHERE position <= $1 ORDER BY position DESC LIMIT 1), false)`

const readBatches = `SELECT position, ` + writtenMicros + `, upstream, clock_ahead_ms, CASE WHEN origin <> $2 THEN events END,
	CASE WHEN origin <> $2 AND events IS NULL AND position > $4 THEN batch END FROM xaxa.log
	WHERE position > $1 AND position <= (SELECT min(position) FROM xaxa.log WHERE position > $1) + $3
	ORDER BY position`

// Shared is a log of batches in PostgreSQL, which every sidecar appends to and reads in one order.
// It connects when first used, and again after any error. It is not safe for concurrent use.
type Shared struct {
	config   *pgx.ConnConfig
	upstream string
	now      func() time.Time
	maxBytes int64

	conn  *pgx.Conn
	ahead time.Duration // of this machine's clock, over the server's
}

// A Cursor is a place in one log. The zero Cursor is the start of any.
type Cursor struct {
	Log      string
	Position int64
	Written  int64 // when the batch that ends there was, in Unix microseconds
	// Released is set in a cursor that the first release left. It has passed over all events, so the
	// log is read again for those; ReleasedUpTo is then the position that it had reached.
	Released     bool
	ReleasedUpTo int64
}

// A Payload is the data of a batch.
type Payload struct {
	Events   []byte // in format 2; empty in a batch of the first release
	Released []byte // as much of it as the first release can read; a Read gives it only without Events
}

// Bytes returns the payload's size.
func (p Payload) Bytes() int { return len(p.Events) + len(p.Released) }

// A Batch is what another origin appended.
type Batch struct {
	Payload
	Upstream string        // its writer's name for the database server
	Shift    time.Duration // to add to its writer's times, to get this machine's
}

// A Page is the result of a Read.
type Page struct {
	Batches []Batch
	Next    Cursor
	More    bool
	Missed  bool // batches after the cursor were dropped before they were read
}

// NewShared checks the URL, without connecting. upstream is written beside each batch.
func NewShared(url, upstream string, now func() time.Time) (*Shared, error) {
	config, err := parseURL(url)
	if err != nil {
		return nil, err
	}
	return &Shared{config: config, upstream: upstream, now: now, maxBytes: sharedBytes}, nil
}

// Append adds a batch. After an error it may have been added, so readers must expect repeats.
func (s *Shared) Append(ctx context.Context, origin int64, p Payload) error {
	return s.run(ctx, "write to", func(b *pgx.Batch) {
		b.Queue(appendBatch, p.Bytes()+rowBytes, s.maxBytes, origin, s.upstream, s.ahead.Milliseconds(), p.Released, p.Events).
			Exec(func(tag pgconn.CommandTag) error {
				if tag.RowsAffected() != 1 {
					return errors.New("xaxa.head is empty")
				}
				return nil
			})
	})
}

// Read returns the next batches, but for one origin's. It starts over if the log is not the one that
// the cursor came from, or has been restored to an earlier state.
func (s *Shared) Read(ctx context.Context, from Cursor, except int64) (Page, error) {
	var (
		head      Cursor
		rewritten bool
	)
	err := s.run(ctx, "read", func(b *pgx.Batch) {
		s.queueHead(b, &head)
		b.Queue(wasRewritten, from.Position, from.Written).QueryRow(func(row pgx.Row) error { return row.Scan(&rewritten) })
	})
	if err != nil {
		return Page{}, err
	}
	if from.Log != head.Log || from.Position > head.Position || rewritten {
		from = Cursor{Log: head.Log}
	}
	missed := from.Position > 0 && from.Position < head.Position-s.maxBytes
	if from.Released {
		from = Cursor{Log: from.Log, ReleasedUpTo: from.Position}
	}
	if from.Position == head.Position {
		return Page{Next: from}, nil
	}
	page, err := s.readPage(ctx, from, except)
	if page.Next == from {
		page.Next = head // All that lay between has expired.
	}
	page.More, page.Missed = page.Next.Position < head.Position, missed
	return page, err
}

func (s *Shared) readPage(ctx context.Context, from Cursor, except int64) (Page, error) {
	var (
		page        = Page{Next: from}
		upstream    string
		aheadMillis int64
		p           Payload
	)
	err := s.run(ctx, "read", func(b *pgx.Batch) {
		b.Queue(readBatches, from.Position, except, readBytes, from.ReleasedUpTo).Query(func(rows pgx.Rows) error {
			_, err := pgx.ForEachRow(rows, []any{&page.Next.Position, &page.Next.Written, &upstream, &aheadMillis, &p.Events, &p.Released}, func() error {
				shift := s.ahead - time.Duration(aheadMillis)*time.Millisecond
				if shift.Abs() < clockNoise {
					shift = 0
				}
				if p.Bytes() > 0 {
					page.Batches = append(page.Batches, Batch{Payload: p, Upstream: upstream, Shift: shift})
				}
				return nil
			})
			return err
		})
	})
	return page, err
}

// Expire deletes the batches that were written longer ago than age.
func (s *Shared) Expire(ctx context.Context, age time.Duration) error {
	return s.run(ctx, "trim", func(b *pgx.Batch) {
		b.Queue(`SELECT FROM xaxa.head FOR UPDATE`) // Take locks in the order that Append does.
		b.Queue(`DELETE FROM xaxa.log WHERE position < coalesce(
			(SELECT position FROM xaxa.log WHERE written >= now() - make_interval(secs => $1) ORDER BY position LIMIT 1),
			(SELECT position + 1 FROM xaxa.head))`, age.Seconds())
	})
}

// Close ends the connection, if there is one.
func (s *Shared) Close() {
	if s.conn != nil {
		ctx, cancel := context.WithTimeout(context.Background(), time.Second)
		defer cancel()
		_ = s.conn.Close(ctx)
		s.conn = nil
	}
}

// queueHead reads the end of the log, and compares clocks on the way.
func (s *Shared) queueHead(b *pgx.Batch, head *Cursor) {
	sent := s.now()
	b.Queue(`SELECT format, id, position, extract(epoch FROM clock_timestamp())::float8 FROM xaxa.head`).QueryRow(func(row pgx.Row) error {
		var (
			format  int
			seconds float64
		)
		if err := row.Scan(&format, &head.Log, &head.Position, &seconds); err != nil {
			return err
		}
		if format > sharedFormat {
			return fmt.Errorf("it has format %d, from a newer xaxa, and this one reads formats up to %d; upgrade this sidecar", format, sharedFormat)
		}
		if trip := s.now().Sub(sent); trip < clockNoise {
			s.ahead = sent.Add(trip / 2).Sub(time.UnixMicro(int64(seconds * 1e6)))
		}
		return nil
	})
}

// run sends one transaction in one round trip, so that no lock waits for this process.
func (s *Shared) run(ctx context.Context, verb string, queue func(*pgx.Batch)) error {
	if s.conn == nil {
		if err := s.connect(ctx); err != nil {
			s.Close()
			return err
		}
	}
	if err := s.send(ctx, queue); err != nil {
		s.Close()
		return fmt.Errorf("%s the shared store: %w", verb, err)
	}
	return nil
}

func (s *Shared) connect(ctx context.Context) (err error) {
	dialing, cancel := context.WithTimeout(ctx, stepTimeout)
	defer cancel()
	if s.conn, err = pgx.ConnectConfig(dialing, s.config); err != nil {
		return fmt.Errorf("reach the shared store: %w", err)
	}
	if err := s.send(ctx, func(b *pgx.Batch) { b.Queue(schema) }); err != nil {
		return fmt.Errorf("set up the schema xaxa in the shared store, which needs a writable server and CREATE on the database or on that schema: %w", err)
	}
	if err := s.send(ctx, func(b *pgx.Batch) { s.queueHead(b, new(Cursor)) }); err != nil {
		return fmt.Errorf("read the shared store: %w", err)
	}
	return nil
}

func (s *Shared) send(ctx context.Context, queue func(*pgx.Batch)) error {
	ctx, cancel := context.WithTimeout(ctx, stepTimeout)
	defer cancel()
	var b pgx.Batch
	b.Queue("BEGIN ISOLATION LEVEL READ COMMITTED")
	b.Queue(settings)
	queue(&b)
	b.Queue("COMMIT")
	return s.conn.SendBatch(ctx, &b).Close()
}
