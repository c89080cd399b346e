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
      rules: # Imports run one way.
        learner:
          files: ["**/learner/**", "!$test"]
          deny:
            - { pkg: github.com/xaxa-sql/xaxa/sqlparse, desc: learner knows no SQL }
            - { pkg: github.com/jackc/pgx, desc: learner knows no wire }
        proxy:
          files: ["**/proxy/**", "!$test"]
          deny:
            - { pkg: github.com/xaxa-sql/xaxa/learner, desc: proxy knows no mathematics }
            - { pkg: github.com/pganalyze/pg_query_go, desc: proxy knows no SQL trees }
        product:
          files: ["$all", "!$test", "!**/internal/testing/testbed/**"]
          deny:
            - { pkg: github.com/xaxa-sql/xaxa/internal/testing/testbed, desc: testbed is for tests }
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
