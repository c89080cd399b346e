package proxy

import (
	"cmp"
	"errors"
	"slices"

	"github.com/jackc/pgx/v5/pgproto3"

	"github.com/xaxa-sql/xaxa/internal/pg/pgenc"
)

// maxStreamed is how many bytes of rows may wait for a Stream's callback before the server is made to wait.
const maxStreamed = 256 << 10

var errStreaming = errors.New("a statement cannot be run while another streams its rows")

// rowStream holds the rows of the proxy's own statement on their way from the relay to a job.
type rowStream struct {
	waiting []byte // whole DataRow messages
	err     error  // why the rest are thrown away
}

func (s *rowStream) add(m message) {
	if m.cut && s.err == nil {
		s.err = answerTooLarge()
	}
	if s.err == nil {
		s.waiting = append(s.waiting, m.raw...)
	}
}

func (s *rowStream) isFull() bool { return s != nil && len(s.waiting) >= maxStreamed }

// Stream runs the statement with no row limit, since one would rule out a parallel plan.
func (b backend) Stream(sql string, params []Value, each func(row []Value) error) error {
	j := b.job
	j.mu.Lock()
	defer j.mu.Unlock()
	if err := j.mayAsk(); err != nil {
		return err
	}
	j.beginExchange(append(j.ownStatement(sql, params), &pgproto3.Flush{}))
	stream := new(rowStream)
	j.local.stream = stream
	defer func() { // Also after a panic in each, which may leave the server waiting.
		j.local.stream = nil
		j.wake()
	}()

	var batch []byte
	for j.queue.size > 0 && !j.ended || len(stream.waiting) > 0 {
		j.await(func() bool { return len(stream.waiting) > 0 || j.queue.size == 0 })
		batch, stream.waiting = stream.waiting, batch[:0]
		err := cmp.Or(stream.err, j.local.err, j.interrupted())
		columns, encoding := j.local.columns, j.encoding
		j.wake()
		j.unlocked(func() {
			j.transport.flush() // There is room again.
			if err == nil {
				err = deliverRows(batch, columns, encoding, each)
			}
		})
		stream.err = cmp.Or(stream.err, err)
	}
	return withoutPosition(cmp.Or(j.outcome(), stream.err, j.interrupted()))
}

func deliverRows(messages []byte, columns []Value, encoding pgenc.Encoding, each func([]Value) error) error {
	var data pgproto3.DataRow
	row := slices.Clone(columns)
	for len(messages) > 0 {
		var body []byte
		body, messages = nextBody(messages)
		if data.Decode(body) != nil || len(data.Values) != len(columns) {
			return sqlError("08P01", "the server sent xaxa a row that does not fit its description", "")
		}
		for i, column := range columns {
			cell, err := encoding.DecodeValue(column.OID, column.Binary, data.Values[i])
			if err != nil {
				return sqlError("22021", err.Error(), "")
			}
			row[i] = Value{OID: column.OID, Binary: column.Binary, Data: cell}
		}
		if err := each(row); err != nil {
			return err
		}
	}
	return nil
}
