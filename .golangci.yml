version: "2"

run:
  tests: true

linters:
  default: standard # errcheck, govet, ineffassign, staticcheck, unused
  enable:
    - asasalint
    - bidichk
    - bodyclose
    - copyloopvar
    - depguard
    - durationcheck
    - errname
    - errorlint
    - gocheckcompilerdirectives
    - gocritic
    - intrange
    - makezero
    - misspell
    - nilnesserr
    - nolintlint
    - reassign
    - revive
    - sloglint
    - unconvert
    - unparam
    - usestdlibvars
    - wastedassign
  settings:
    depguard:
      rules: # Imports run down the layers of docs/architecture.md. Each rule lists what a layer may take from the module.
        tools: # The demo runs a throwaway server.
          list-mode: lax
          files: ["${base-path}/internal/tools/**", "!$test"]
          deny: [{ pkg: github.com/xaxa-sql/xaxa, desc: it is not below tools; see docs/architecture.md }]
          allow:
            - github.com/xaxa-sql/xaxa/internal/tools
            - github.com/xaxa-sql/xaxa/internal/sidecar
            - github.com/xaxa-sql/xaxa/proxy
            - github.com/xaxa-sql/xaxa/sqlparse
            - github.com/xaxa-sql/xaxa/learner
            - github.com/xaxa-sql/xaxa/explain
            - github.com/xaxa-sql/xaxa/internal/template
            - github.com/xaxa-sql/xaxa/internal/pg
            - github.com/xaxa-sql/xaxa/internal/testing/pgtemp
            - github.com/xaxa-sql/xaxa/internal/testing/janitor
            - github.com/xaxa-sql/xaxa/internal/textfile
        sidecar: # It joins the four public packages.
          list-mode: lax
          files: ["${base-path}/internal/sidecar/**", "!$test"]
          deny: [{ pkg: github.com/xaxa-sql/xaxa, desc: it is not below sidecar; see docs/architecture.md }]
          allow:
            - github.com/xaxa-sql/xaxa/internal/sidecar
            - github.com/xaxa-sql/xaxa/proxy
            - github.com/xaxa-sql/xaxa/sqlparse
            - github.com/xaxa-sql/xaxa/learner
            - github.com/xaxa-sql/xaxa/explain
            - github.com/xaxa-sql/xaxa/internal/template
            - github.com/xaxa-sql/xaxa/internal/pg
            - github.com/xaxa-sql/xaxa/internal/fault
            - github.com/xaxa-sql/xaxa/internal/descriptors
            - github.com/xaxa-sql/xaxa/internal/textfile
        proxy: # It knows no SQL trees and no mathematics.
          list-mode: lax
          files: ["${base-path}/proxy/**", "!$test"]
          deny: [{ pkg: github.com/xaxa-sql/xaxa, desc: it is not below proxy; see docs/architecture.md }]
          allow:
            - github.com/xaxa-sql/xaxa/proxy
            - github.com/xaxa-sql/xaxa/internal/pg
            - github.com/xaxa-sql/xaxa/internal/fault
            - github.com/xaxa-sql/xaxa/internal/descriptors
        sqlparse: # It knows no wire and no models.
          list-mode: lax
          files: ["${base-path}/sqlparse/**", "!$test"]
          deny: [{ pkg: github.com/xaxa-sql/xaxa, desc: it is not below sqlparse; see docs/architecture.md }]
          allow:
            - github.com/xaxa-sql/xaxa/sqlparse
            - github.com/xaxa-sql/xaxa/internal/template
            - github.com/xaxa-sql/xaxa/internal/pg
        learner: # It knows numbers only.
          list-mode: lax
          files: ["${base-path}/learner/**", "!$test"]
          deny: [{ pkg: github.com/xaxa-sql/xaxa, desc: it is not below learner; see docs/architecture.md }]
          allow:
            - github.com/xaxa-sql/xaxa/learner
            - github.com/xaxa-sql/xaxa/internal/template
        explain: # It presents curves.
          list-mode: lax
          files: ["${base-path}/explain/**", "!$test"]
          deny: [{ pkg: github.com/xaxa-sql/xaxa, desc: it is not below explain; see docs/architecture.md }]
          allow:
            - github.com/xaxa-sql/xaxa/explain
            - github.com/xaxa-sql/xaxa/learner
            - github.com/xaxa-sql/xaxa/internal/template
        pg: # PostgreSQL's own rules.
          list-mode: lax
          files: ["${base-path}/internal/pg/**", "!$test"]
          deny: [{ pkg: github.com/xaxa-sql/xaxa, desc: it is not below pg; see docs/architecture.md }]
          allow:
            - github.com/xaxa-sql/xaxa/internal/pg
        testing: # It drives the binary from outside.
          list-mode: lax
          files: ["${base-path}/internal/testing/**", "!$test"]
          deny: [{ pkg: github.com/xaxa-sql/xaxa, desc: it is not below testing; see docs/architecture.md }]
          allow:
            - github.com/xaxa-sql/xaxa/internal/testing
            - github.com/xaxa-sql/xaxa/internal/pg
        leaves: # They import nothing of the module.
          list-mode: lax
          files: ["${base-path}/internal/template/**", "${base-path}/internal/fault/**", "${base-path}/internal/descriptors/**", "${base-path}/internal/textfile/**", "!$test"]
          deny: [{ pkg: github.com/xaxa-sql/xaxa, desc: it is not below leaves; see docs/architecture.md }]
        no-wire:
          files: ["${base-path}/learner/**", "${base-path}/explain/**", "!$test"]
          deny:
            - { pkg: github.com/jackc/pgx, desc: it knows no wire }
        no-trees:
          files: ["${base-path}/proxy/**", "!$test"]
          deny:
            - { pkg: github.com/pganalyze/pg_query_go, desc: proxy knows no SQL trees }
        commands:
          files: ["${base-path}/cmd/**", "!$test"]
          deny:
            - { pkg: github.com/xaxa-sql/xaxa/internal/testing, desc: it is for tests }
    nolintlint:
      require-explanation: true
      require-specific: true
  exclusions:
    presets: [std-error-handling, common-false-positives]

formatters:
  enable: [gofmt, goimports]
  settings:
    goimports:
      local-prefixes: [github.com/xaxa-sql/xaxa]

issues:
  max-issues-per-linter: 0
  max-same-issues: 0
