#!/usr/bin/env bash
# Usage: scripts/test.sh PATTERN PACKAGE...
#
# Runs the tests that match PATTERN. Run it with make test.
set -euo pipefail

# These packages are arithmetic on one goroutine. The race detector would find nothing there, and
# take ten times as long. The sidecar's tests still run the learner under it.
readonly ARITHMETIC='/(learner|internal/tools/eval)(/|$)'

pattern=$1
shift
packages=$(go list "$@")
status=0

# run_tests GREP_FLAGS TEST_FLAG... tests the packages that grep picks.
run_tests() {
	local picked
	picked=$(grep "$1" "$ARITHMETIC" <<<"$packages") || return 0
	shift
	# shellcheck disable=SC2086 # Each line is a package.
	go test "$@" -vet=off -count 1 -timeout 30m -run "$pattern" $picked || status=1
}

run_tests -vE -race
run_tests -E
exit "$status"
