package sidecar

import (
	"cmp"

	"github.com/xaxa-sql/xaxa/internal/sidecar/catalog"
	"github.com/xaxa-sql/xaxa/internal/sidecar/service"
	"github.com/xaxa-sql/xaxa/internal/sidecar/session"
)

func (s *Sidecar) catalogConfig() catalog.Config {
	cfg := &s.cfg
	return catalog.Config{
		Dir: cfg.StateDir, StoreURL: cfg.Store, MaxTemplates: cfg.MaxTemplates, MaxBytes: int64(cfg.MaxModelMemory) << 20,
		Upstream: s.upstreamName, MaxAge: cfg.MaxAge, Logger: cfg.Logger,
	}
}

// startService opens the models, and builds the service that teaches and explains them.
func (s *Sidecar) startService() error {
	cfg := &s.cfg
	pools, err := cfg.pools()
	if err != nil {
		return err
	}
	unscoped, err := cfg.unscopedSettings()
	if err != nil {
		return err
	}
	functions, err := cfg.Functions()
	if err != nil {
		return err
	}
	named := nameOf(s.upstream.hosts, cfg.StateDir)
	upstream := cmp.Or(cfg.UpstreamName, named.Name)
	s.upstreamName = upstream
	models := s.catalogConfig()
	models.Metrics = s.registry
	s.catalog, err = catalog.Open(models)
	if err != nil {
		return err
	}
	if err := named.save(cfg.StateDir); err != nil {
		cfg.Logger.Warn("cannot note the upstream's name; give --upstream-name before changing --upstream", "cause", err)
	}
	s.service = service.New(service.Config{
		Catalog:   s.catalog,
		Scopes:    session.Config{Upstream: upstream, Pools: pools, Functions: cfg.scopeFunctions(), Unscoped: unscoped},
		Databases: cleanList(cfg.Databases), Roles: cleanList(cfg.Roles), Functions: functions, AdminRoles: cleanList(cfg.AdminRoles), Freeze: cfg.Freeze,
		LearnCPU: float64(cfg.LearnCPU), MaxExplanations: cfg.MaxExplanations, Logger: cfg.Logger, Metrics: s.registry,
	})
	return nil
}
