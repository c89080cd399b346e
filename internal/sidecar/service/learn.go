package service

import (
	"errors"

	"github.com/xaxa-sql/xaxa/internal/sidecar/catalog"
	"github.com/xaxa-sql/xaxa/internal/sidecar/session"
	"github.com/xaxa-sql/xaxa/learner"
	"github.com/xaxa-sql/xaxa/sqlparse"
)

// A connection with less than this waiting is not the cause of a full queue.
const (
	modestTasks = 64
	modestBytes = 256 << 10
)

// queue hands an answer to the learning goroutine. It runs on the relay path, with c.mu held.
func (c *connection) queue(answer *session.Answer) {
	s := c.service
	scope, err := s.scopeOf(answer.View)
	switch {
	case err != nil && answer.Unknown != "":
		s.metrics.drop("scope_unknown")
		return
	case err != nil:
		s.metrics.drop("filtered")
		return
	case answer.Denied:
		s.urgently(answer.Size(), func() { s.forget(scope, answer) })
		return
	}
	c.count++
	number, size := c.count, answer.Size()
	if !s.observations.add(scope.Key, c.queued < modestTasks && c.queuedBytes < modestBytes, task{size: size, run: func() {
		s.budget.spend(func(hurry bool) { c.learn(scope, answer, number, hurry) })
		c.dequeue(size)
	}}) {
		c.dropped = number
		s.metrics.drop("queue_full")
		return
	}
	if c.queued == 0 {
		c.learned = make(chan struct{})
	}
	c.queued, c.queuedBytes = c.queued+1, c.queuedBytes+size
}

func (c *connection) dequeue(size int) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.queued, c.queuedBytes = c.queued-1, c.queuedBytes-size; c.queued == 0 {
		close(c.learned)
		c.learned = nil
	}
}

func (c *connection) learn(scope catalog.Scope, answer *session.Answer, number int, hurry bool) {
	s := c.service
	defer s.survive("learning", func() { s.metrics.drop("error") })
	query, err := s.recognizeAnswer(answer)
	if err != nil {
		reason := "syntax"
		if refusal, ok := errors.AsType[*sqlparse.Refusal](err); ok {
			reason = refusal.Code
		}
		s.metrics.refused.WithLabelValues(reason).Inc()
		return
	}
	s.metrics.recognized.Inc()
	c.inheritOnce(answer.View)
	s.noteTypes(answer)
	c.noteRecognized(recent{query, scope.Key, number})
	row, err := decodeValues(answer.Row, answer.Encoding)
	if err != nil {
		s.metrics.drop("no_value")
		return
	}
	s.observe(scope, answer.View, query, learner.Observation{
		Center: modelCenter(query), Radius: query.Radius, Values: query.Answers(row), At: answer.Sent,
	}, hurry)
}
