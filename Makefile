# Every target sets up what it needs, through scripts/with.sh. docs/development.md has the details.

WITH       := scripts/with.sh
TEST_NEEDS := cc postgis pg18 pgtools openssl psycopg jdbc node pg chromium prometheus
BENCHMARK  := go test ./bench -run '^$$' -benchtime 1x -count 1 -timeout 2h -v -bench

PKG      ?= ./...
RUN      ?= .
PART     ?= .
FUZZ     ?= .
FUZZTIME ?= 5m

.PHONY: help demo build test lint bench soak superset fuzz dist setup clean

help: ## List the targets
	@awk -F ':.*## ' '/^[a-z]+:.*## / { printf "make %-8s %s\n", $$1, $$2 }' Makefile

demo: build ## Show xaxa at work on a throwaway PostgreSQL with generated data
	@$(WITH) server -- bin/xaxa demo

build: ## Build bin/xaxa
	@echo "Building bin/xaxa. The first build compiles PostgreSQL's parser, which takes a minute or two."
	@$(WITH) cc -- go build -o bin/xaxa ./cmd/xaxa

test: ## Run every test (PKG=./proxy RUN=Name narrows it)
	$(WITH) $(TEST_NEEDS) -- scripts/test.sh '$(RUN)' $(PKG)

lint: ## Run the compiler, go vet, golangci-lint, the search for dead code and apidiff
	$(WITH) cc linter deadcode apidiff -- scripts/lint.sh

bench: ## Measure direct, pgbouncer and xaxa (PART=select, tls, copy, flood, grouped, idle or row runs one part)
	$(WITH) cc server pgtools pgbouncer -- $(BENCHMARK) '^BenchmarkOverhead$$/($(PART))'

soak: ## Run the ten-minute soak
	$(WITH) cc server -- $(BENCHMARK) Soak

superset: ## Open a Superset dashboard through xaxa in Chromium, and explain other windows
	$(WITH) cc server pgtools chromium superset -- $(BENCHMARK) Superset

fuzz: ## Run each fuzz target for FUZZTIME (FUZZ=Name picks some)
	$(WITH) cc -- scripts/fuzz.sh '$(FUZZ)' '$(FUZZTIME)'

dist: ## Build the archive and the .deb in dist/
	$(WITH) cc -- deploy/dist.sh

setup: ## Only install what the tests need
	$(WITH) $(TEST_NEEDS) -- true

clean: ## Remove what was built
	rm -rf bin dist
