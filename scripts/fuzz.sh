#!/usr/bin/env bash
# Usage: scripts/fuzz.sh PATTERN DURATION
#
# Runs each fuzz target whose name matches PATTERN for DURATION. go test takes only one at a time.
set -euo pipefail

targets=$(grep -rE --include='*_test.go' '^func Fuzz\w*\(\w+ \*testing\.F\)' . |
	sed -E 's|^(.*)/[^/]*:func ([^(]*).*|\1 \2|' | awk -v pattern="$1" '$2 ~ pattern')
[ -n "$targets" ] || { echo "no fuzz target matches $1" >&2; exit 1; }
while read -r package target; do
	echo "== $package $target"
	go test "$package" -run '^$' -fuzz "^$target\$" -fuzztime "$2" -fuzzminimizetime 2s </dev/null
done <<<"$targets"
