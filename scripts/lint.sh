#!/usr/bin/env bash
# Every static check, on all code with its tests. Run it with make lint.
set -euo pipefail

# With the tests' flags, PostgreSQL's parser is not compiled a second time.
GOFLAGS="$(go env GOFLAGS) -race"
export GOFLAGS

set -x
go build ./...
go vet ./...
golangci-lint run ./...
# golangci-lint takes all that is exported as used. This finds what no command and no test reaches.
dead=$(deadcode -test ./...)
[ -z "$dead" ] || { echo "$dead"; exit 1; }

# The public packages keep what they have released. api/ has each one's export data as of commit 9851163.
released=$(mktemp)
trap 'rm -f "$released"' EXIT
for package in proxy sqlparse learner explain; do
	gzip -dc "scripts/api/$package.gz" >"$released"
	broken=$(apidiff -incompatible "$released" "./$package")
	[ -z "$broken" ] || { echo "$package: $broken"; exit 1; }
done
