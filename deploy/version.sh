#!/usr/bin/env bash
# Prints the version of a release build: $VERSION, or else 1.2.0 on the tag v1.2.0, and 1.2.0+3.gabc1234
# three commits later.
set -euo pipefail
cd "$(dirname "$0")/.."

git_version() {
	local tag
	if [ ! -e .git ] || ! git rev-parse HEAD >/dev/null 2>&1; then
		echo 0.1.0-dev
	elif tag=$(git describe --tags --match 'v[0-9]*' 2>/dev/null); then
		sed -E 's/^v//; s/-([0-9]+)-(g[0-9a-f]+)$/+\1.\2/' <<<"$tag"
	else
		echo "0.1.0-dev.$(git rev-list --count HEAD).g$(git rev-parse --short HEAD)"
	fi
}

version=${VERSION:-$(git_version)}
version=${version#v}
[[ $version =~ ^[0-9][0-9A-Za-z.+-]*$ ]] || { echo "VERSION must look like 1.2.0 or 1.2.0-rc1" >&2; exit 1; }
echo "$version"
