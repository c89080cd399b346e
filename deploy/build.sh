#!/usr/bin/env bash
# Usage: deploy/build.sh DIR
#
# Puts the release binary and its licences in DIR. Its version is that of deploy/version.sh.
set -euo pipefail

[ $# = 1 ] || { echo "usage: $0 DIR" >&2; exit 2; }
mkdir -p "$1"
out=$(cd "$1" && pwd)
cd "$(dirname "$0")/.."
export CGO_ENABLED=1
version=$(deploy/version.sh)

# On Linux it is static, so it runs on any distribution and in an empty image.
link=(-s -w "-X main.version=$version")
[ "$(go env GOOS)" != linux ] || link+=(-linkmode=external -extldflags=-static)
go build -trimpath -buildvcs=false -tags netgo,osusergo -ldflags "${link[*]}" -o "$out/xaxa" ./cmd/xaxa

cp LICENSE "$out/"
{
	cat deploy/notices.txt
	go list -deps -f '{{with .Module}}{{if not .Main}}{{.Path}}@{{.Version}} {{.Dir}}{{end}}{{end}}' ./cmd/xaxa | sort -u |
		while read -r module dir; do
			find "$dir" -maxdepth 1 -type f \( -iname 'licen[cs]e*' -o -iname 'copying*' -o -iname 'notice*' \) | sort |
				while read -r file; do
					printf '\n==== %s: %s\n\n' "$module" "${file##*/}"
					cat "$file"
				done
		done
} >"$out/THIRD-PARTY"
