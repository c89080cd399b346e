package service

import (
	"time"

	"github.com/xaxa-sql/xaxa/internal/sidecar/catalog"
	"github.com/xaxa-sql/xaxa/internal/sidecar/session"
	"github.com/xaxa-sql/xaxa/internal/sidecar/session/ddl"
	"github.com/xaxa-sql/xaxa/learner"
	"github.com/xaxa-sql/xaxa/sqlparse"
)

// forget removes the model of a query that the server has refused for lack of privilege.
func (s *Service) forget(scope catalog.Scope, answer *session.Answer) {
	if query, err := s.recognizeAnswer(answer); err == nil {
		s.inherit(answer.View)
		s.cfg.Catalog.Forget(scope, query.Template)
	}
}

// reset voids what was learned before a time of the names in an outcome.
func (s *Service) reset(database string, o ddl.Outcome, at time.Time) {
	models, scopes := s.cfg.Catalog, &s.cfg.Scopes
	for _, name := range o.Relations {
		if o.After != nil {
			models.Spare(database, catalog.Table(name), at, func(roles []string, t catalog.Table) bool { return o.After.Finds(roles, ddl.Name(t)) })
		}
		models.ResetTable(database, catalog.Table(name), at)
	}
	if o.Removed {
		models.ResetMissing(database, at, func(t catalog.Table) bool { return o.After.MayHave(ddl.Name(t)) })
	}
	for _, role := range o.Roles {
		models.ResetRole(database, scopes.UpstreamKey(), role, at)
	}
	for _, name := range o.Databases {
		models.ResetTable(scopes.DatabaseKey(name), catalog.Table{}, at)
	}
}

func (s *Service) urgently(size int, reset func()) {
	if !s.resets.add("", true, task{size: size, run: func() {
		defer s.survive("resetting a model", s.metrics.lostResets.Inc)
		reset()
	}}) {
		s.metrics.lostResets.Inc()
	}
}

func readerOf(view session.View) catalog.Reader {
	return catalog.Reader{Roles: view.Roles, Schemas: view.Schemas, Unordered: view.Pooled}
}

// teach gives the scope's model an observation, with the notes by which resets find that model.
func (s *Service) teach(scope catalog.Scope, view session.View, query *sqlparse.Query, o learner.Observation, hurry bool) error {
	template := templateOf(query)
	template.Tables = readerOf(view).Locate(template.Tables)
	return s.cfg.Catalog.Learn(scope, template, o, hurry)
}

// inherit gives a known scope the models that were saved under its former key.
func (s *Service) inherit(view session.View) {
	former, scope := catalog.Scope{Database: view.Database, Key: view.FormerKey}, catalog.Scope{Database: view.Database, Key: view.ScopeKey}
	s.cfg.Catalog.Inherit(former, scope, readerOf(view))
}
