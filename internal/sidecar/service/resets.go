package service

import (
	"time"

	"github.com/xaxa-sql/xaxa/internal/sidecar/catalog"
	"github.com/xaxa-sql/xaxa/internal/sidecar/session"
)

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
