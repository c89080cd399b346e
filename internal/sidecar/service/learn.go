package service

import (
	"errors"
	"math"
	"slices"
	"time"

	"gonum.org/v1/gonum/floats"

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

// observe teaches the scope's model, unless the answer is not one that others would get.
func (s *Service) observe(scope catalog.Scope, view session.View, query *sqlparse.Query, o learner.Observation, hurry bool) {
	switch {
	case s.cfg.Freeze:
		s.metrics.drop("frozen")
	case view.Wrote:
		s.metrics.drop("uncommitted_writes")
	case view.ReadsTemporary(query.Tables):
		s.metrics.drop("temporary_table")
	case !slices.ContainsFunc(o.Values, func(v float64) bool { return !math.IsNaN(v) && !math.IsInf(v, 0) }):
		s.metrics.drop("no_value")
	case s.cfg.Catalog.Learn(scope, templateOf(query), o, hurry) != nil:
		s.metrics.drop("rejected")
	default:
		s.metrics.learned.Inc()
	}
}

// modelCenter returns a query's center in the unit of its radius.
func modelCenter(query *sqlparse.Query) []float64 {
	return floats.ScaleTo(make([]float64, len(query.Center)), query.Scale, query.Center)
}

func templateOf(query *sqlparse.Query) catalog.Template {
	t := catalog.Template{Text: query.Template, Space: learner.Space{
		Metric: learner.Metric(query.Metric), Dims: len(query.Center), PerRadian: query.PerRadian, Aspect: query.Aspect,
	}}
	for _, aggregate := range query.Aggregates {
		t.Kinds = append(t.Kinds, learner.Kind(aggregate.Kind))
	}
	for _, table := range query.Tables {
		t.Tables = append(t.Tables, catalog.Table(table))
	}
	return t
}

// forget removes the model of a query that the server has refused for lack of privilege.
func (s *Service) forget(scope catalog.Scope, answer *session.Answer) {
	if query, err := s.recognizeAnswer(answer); err == nil {
		s.cfg.Catalog.Forget(scope, query.Template)
	}
}

func (s *Service) queueReset(r session.Relation) {
	committed := time.Now()
	s.urgently(0, func() { s.cfg.Catalog.ResetTable(r.Database, catalog.Table{Schema: r.Schema, Name: r.Name}, committed) })
}

func (s *Service) urgently(size int, reset func()) {
	if !s.resets.add("", true, task{size: size, run: func() {
		defer s.survive("resetting a model", s.metrics.lostResets.Inc)
		reset()
	}}) {
		s.metrics.lostResets.Inc()
	}
}
