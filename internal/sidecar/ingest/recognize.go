package ingest

import (
	"sync"

	"github.com/hashicorp/golang-lru/v2/simplelru"

	"github.com/xaxa-sql/xaxa/internal/pg/pgenc"
	"github.com/xaxa-sql/xaxa/internal/sidecar/session"
	"github.com/xaxa-sql/xaxa/proxy"
	"github.com/xaxa-sql/xaxa/sqlparse"
)

// The bounds of the statement cache. A tree takes some tens of times the memory of its text.
const (
	maxCachedStatements = 1024
	maxCachedText       = 512 << 10
)

type parsed struct {
	statement *sqlparse.Statement
	err       error
}

// statementCache has each prepared statement parsed once, however often and by whomever it is run.
type statementCache struct {
	read func(sql string) parsed

	mu    sync.Mutex
	lru   *simplelru.LRU[string, parsed]
	bytes int
}

func newStatementCache(functions *sqlparse.Functions) *statementCache {
	c := &statementCache{read: func(sql string) (p parsed) {
		p.statement, p.err = functions.Parse(sql)
		return p
	}}
	c.lru, _ = simplelru.NewLRU(maxCachedStatements, func(sql string, _ parsed) { c.bytes -= len(sql) }) // The size is valid.
	return c
}

func (c *statementCache) parse(sql string) (*sqlparse.Statement, error) {
	c.mu.Lock()
	p, ok := c.lru.Get(sql)
	c.mu.Unlock()
	if ok {
		return p.statement, p.err
	}
	p = c.read(sql)
	c.mu.Lock()
	defer c.mu.Unlock()
	if len(sql) <= maxCachedText/4 && !c.lru.Contains(sql) {
		c.lru.Add(sql, p)
		for c.bytes += len(sql); c.bytes > maxCachedText; {
			c.lru.RemoveOldest()
		}
	}
	return p.statement, p.err
}

func (in *Ingester) recognizeAnswer(answer *session.Answer) (*sqlparse.Query, error) {
	params, err := decodeValues(answer.Params, answer.Encoding)
	if err != nil {
		return nil, err
	}
	var statement *sqlparse.Statement
	switch {
	case answer.Call != "":
		if statement, err = in.cfg.Functions.Parse(answer.Call); err == nil {
			statement, err = statement.Resolve(func(string) (*sqlparse.Statement, error) { return in.Parse(answer.SQL) })
		}
	case answer.Prepared:
		statement, err = in.Parse(answer.SQL)
	default:
		statement, err = in.cfg.Functions.Parse(answer.SQL)
	}
	if err != nil {
		return nil, err
	}
	return statement.Recognize(params, answer.Env)
}

// Parse parses a statement that is likely to come again. The result is shared.
func (in *Ingester) Parse(sql string) (*sqlparse.Statement, error) { return in.statements.parse(sql) }

// decodeValues converts values for sqlparse, keeping nil for nil.
func decodeValues(values []proxy.Value, encoding pgenc.Encoding) (decoded []sqlparse.Value, err error) {
	if values != nil {
		decoded = make([]sqlparse.Value, len(values))
	}
	for i, v := range values {
		if v.Data, err = encoding.DecodeValue(v.OID, v.Binary, v.Data); err != nil {
			return nil, err
		}
		decoded[i] = sqlparse.Value(v)
	}
	return decoded, nil
}

// decodeResult converts an answer's rows for sqlparse.
func decodeResult(answer *session.Answer) (result sqlparse.Result, err error) {
	rows := answer.Rows()
	result = sqlparse.Result{Rows: make([][]sqlparse.Value, len(rows)), Whole: answer.Whole}
	for i, row := range rows {
		if result.Rows[i], err = decodeValues(row, answer.Encoding); err != nil {
			return result, err
		}
	}
	return result, nil
}
