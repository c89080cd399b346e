// Package traffic counts the aggregates that each scope has sent, by shape, and keeps why they taught
// nothing. It holds no constant of any query.
package traffic

import (
	"cmp"
	"maps"
	"slices"
	"sync"

	"github.com/hashicorp/golang-lru/v2/simplelru"

	"github.com/xaxa-sql/xaxa/internal/pg/sqlscan"
)

// The limits of a Log, which keep it to about 10 MB.
const (
	maxShapes     = 4096 // over all scopes
	maxShapeBytes = 2048
)

// A Failure says why a call taught nothing, or less than it might have, and what to do about it.
type Failure struct{ Reason, Hint string }

// A Call is one run of a possible aggregate.
type Call struct {
	Scope   string   // its key
	Roles   []string // those of the scope
	SQL     string
	Dialect sqlscan.Dialect
	Learned bool
	Failure Failure // zero if there was none
}

// A Line sums up the calls of one shape.
type Line struct {
	Shape          string
	Calls, Learned int
	Failure            // that of the latest call that had one
	failed         int // the number of that call in the log
}

// A Log is safe for concurrent use. Its zero value is empty.
type Log struct {
	mu            sync.Mutex
	scopes        map[string]*scope
	calls, shapes int
}

type scope struct {
	key   string
	roles []string
	lines *simplelru.LRU[string, *Line]
}

// Add counts a call. When the log is full, the scope with the most shapes loses the one that it sent
// least recently, so that a flood of shapes evicts its own kind.
func (l *Log) Add(call Call) {
	shape := Shape(call.SQL, call.Dialect, maxShapeBytes)
	l.mu.Lock()
	defer l.mu.Unlock()
	line := l.line(call, shape)
	l.calls++
	line.Calls++
	if call.Learned {
		line.Learned++
	}
	if call.Failure != (Failure{}) {
		line.Failure, line.failed = call.Failure, l.calls
	}
}

func (l *Log) line(call Call, shape string) *Line {
	if s := l.scopes[call.Scope]; s != nil {
		if line, ok := s.lines.Get(shape); ok {
			return line
		}
	}
	if l.shapes == maxShapes {
		l.evict()
	}
	if l.scopes == nil {
		l.scopes = map[string]*scope{}
	}
	if l.scopes[call.Scope] == nil {
		lines, _ := simplelru.NewLRU[string, *Line](maxShapes, nil) // The size is valid.
		l.scopes[call.Scope] = &scope{call.Scope, call.Roles, lines}
	}
	line := &Line{Shape: shape}
	l.scopes[call.Scope].lines.Add(shape, line)
	l.shapes++
	return line
}

func (l *Log) evict() {
	var largest *scope
	for _, s := range l.scopes {
		if largest == nil || s.lines.Len() > largest.lines.Len() {
			largest = s
		}
	}
	largest.lines.RemoveOldest()
	l.shapes--
	if largest.lines.Len() == 0 {
		delete(l.scopes, largest.key)
	}
}

// List sums up the scopes that match, by shape, with the most calls first.
func (l *Log) List(matches func(scopeKey string, roles []string) bool) []Line {
	sums := map[string]Line{}
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, s := range l.scopes {
		if !matches(s.key, s.roles) {
			continue
		}
		for _, line := range s.lines.Values() {
			sum := sums[line.Shape]
			sum.Shape, sum.Calls, sum.Learned = line.Shape, sum.Calls+line.Calls, sum.Learned+line.Learned
			if line.failed > sum.failed {
				sum.Failure, sum.failed = line.Failure, line.failed
			}
			sums[line.Shape] = sum
		}
	}
	return slices.SortedFunc(maps.Values(sums), func(a, b Line) int {
		return cmp.Or(cmp.Compare(b.Calls, a.Calls), cmp.Compare(a.Shape, b.Shape))
	})
}
