package ingest

import (
	"time"

	"github.com/xaxa-sql/xaxa/internal/fault"
	"github.com/xaxa-sql/xaxa/internal/sidecar/catalog"
	"github.com/xaxa-sql/xaxa/internal/sidecar/session"
	"github.com/xaxa-sql/xaxa/internal/sidecar/session/ddl"
	"github.com/xaxa-sql/xaxa/internal/template"
	"github.com/xaxa-sql/xaxa/sqlparse"
)

// ScopeOf returns the scope of a connection whose scope is known.
func ScopeOf(view session.View) catalog.Scope {
	return catalog.Scope{Database: view.Database, Key: view.ScopeKey}
}

// Forget removes the model of a query that the server has refused for lack of privilege.
func (in *Ingester) Forget(view session.View, query *sqlparse.Query) {
	in.inherit(view)
	in.cfg.Catalog.Forget(ScopeOf(view), query.Structure.Source, query.Structure.Axes, query.Template)
}

func (in *Ingester) forgetAnswer(answer *session.Answer) {
	if query, err := in.recognizeAnswer(answer); err == nil {
		in.Forget(answer.View, query)
	}
}

// Reset queues the resets that committed definitions call for. It never blocks.
func (in *Ingester) Reset(database string, o ddl.Outcome, at time.Time) {
	in.urgently(0, func() { in.reset(database, o, at) })
}

// Welcome has a connection that has just logged in take over its scope's former models. It never blocks.
func (in *Ingester) Welcome(view session.View) { in.urgently(0, func() { in.inherit(view) }) }

// reset voids what was learned before a time of the names in an outcome.
func (in *Ingester) reset(database string, o ddl.Outcome, at time.Time) {
	models, scopes := in.cfg.Catalog, in.cfg.Scopes
	for _, name := range o.Relations {
		if o.After != nil {
			models.Spare(database, template.Table(name), at, func(roles []string, t template.Table) bool { return o.After.Finds(roles, ddl.Name(t)) })
		}
		models.ResetTable(database, template.Table(name), at)
	}
	if o.Removed {
		models.ResetMissing(database, at, func(t template.Table) bool { return o.After.MayHave(ddl.Name(t)) })
	}
	for _, role := range o.Roles {
		models.ResetRole(database, scopes.UpstreamKey(), role, at)
	}
	for _, name := range o.Databases {
		models.ResetTable(scopes.DatabaseKey(name), template.Table{}, at)
	}
}

func (in *Ingester) urgently(size int, reset func()) {
	if !in.resets.add("", true, task{size: size, run: func() {
		defer fault.Survive(in.cfg.Logger, "resetting a model", in.metrics.lostResets.Inc)
		reset()
	}}) {
		in.metrics.lostResets.Inc()
	}
}

func readerOf(view session.View) catalog.Reader {
	return catalog.Reader{Roles: view.Roles, Schemas: view.Schemas, Unordered: view.Pooled}
}
