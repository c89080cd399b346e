#!/usr/bin/env bash
# Usage: scripts/with.sh NEED... -- COMMAND...
#
# Sets up each NEED that is missing, then runs COMMAND with all of them in reach. Each need has a
# have_NEED check below, and either a get_NEED function or Debian packages in packages_for.
set -euo pipefail

readonly LINTER=github.com/golangci/golangci-lint/v2/cmd/golangci-lint LINTER_VERSION=2.15.0
readonly DEADCODE=golang.org/x/tools/cmd/deadcode@v0.53.0
readonly APIDIFF=golang.org/x/exp/cmd/apidiff@v0.0.0-20261121134650-e1094eeca1b5
readonly NODE_PG_VERSION=8.23.1
# Superset 4.1 fails with later versions of the last four.
readonly SUPERSET_PACKAGES=(superset=4.1.2 psycopg2 'marshmallow<4' 'setuptools<80' 'wtforms<3' flask-limiter=3.8.0)
readonly PG18_ADVICE="Install it, or install micromamba, mamba or conda, which get it from conda-forge."

say() { printf 'setup: %s\n' "$*" >&2; }
stop() { say "$@"; exit 1; }
has() { command -v "$1" >/dev/null; }

# The same place as pgtemp.CacheDir.
if [ -z "${XAXA_CACHE_DIR:-}" ]; then
	if [ "$(id -u)" = 0 ]; then
		XAXA_CACHE_DIR=/var/cache/xaxa
	elif [ "$(uname)" = Darwin ]; then
		XAXA_CACHE_DIR=$HOME/Library/Caches/xaxa
	else
		XAXA_CACHE_DIR=${XDG_CACHE_HOME:-$HOME/.cache}/xaxa
	fi
fi
[[ $XAXA_CACHE_DIR = /* ]] || XAXA_CACHE_DIR=$PWD/$XAXA_CACHE_DIR
export XAXA_CACHE_DIR
readonly cache=$XAXA_CACHE_DIR

# shellcheck source=scripts/debian.sh
. "$(dirname "$0")/debian.sh"

# pg_programs NAME prints every installed copy of a PostgreSQL program.
pg_programs() {
	PATH=${XAXA_PG_PATH:-}:$PATH type -aP "$1" || true
	for path in /usr/lib/postgresql/*/bin/"$1" /usr/pgsql-*/bin/"$1" /usr/local/pgsql/bin/"$1" \
		/opt/homebrew/opt/postgresql*/bin/"$1" /usr/local/opt/postgresql*/bin/"$1" \
		/Applications/Postgres.app/Contents/Versions/*/bin/"$1"; do
		[ ! -x "$path" ] || echo "$path"
	done
}

# pg_runs NAME runs the program, since Debian's wrappers on PATH may have nothing behind them.
pg_runs() {
	while read -r path; do
		"$path" --version && return
	done < <(pg_programs "$1")
	return 1
}

have_cc() { echo '#include <stdio.h>' | $(go env CC) -fsyntax-only -x c -; }
have_server() { pg_runs initdb; }
have_pgtools() { pg_runs psql && pg_runs pg_dump && pg_runs pgbench && pg_runs pg_isready && pg_runs pg_receivewal; }
have_openssl() { openssl version; }
have_pgbouncer() { PATH=$PATH:/usr/sbin pgbouncer --version; }
have_prometheus() { prometheus --version; }
have_psycopg() { python3 -c 'import psycopg' || /usr/bin/python3 -c 'import psycopg'; }
have_jdbc() { [[ $(java --list-modules) = *jdk.compiler* ]] && [ -f "${XAXA_JDBC_JAR:-/usr/share/java/postgresql.jar}" ]; }
have_node() { node -e '' && has npm; }
have_pg() { grep -q "\"version\": \"$NODE_PG_VERSION\"" "$cache/node/node_modules/pg/package.json"; }
have_superset() { [ -x "$cache/superset/bin/superset" ]; }
have_linter() { [[ $(golangci-lint version --short) = "$LINTER_VERSION" ]]; }
have_deadcode() { [ -x "$cache/bin/deadcode" ]; }
have_apidiff() { [ -x "$cache/bin/apidiff" ]; }

have_pg18() {
	while read -r path; do
		[[ $("$path" --version) = *"(PostgreSQL) 18"* ]] && return
	done < <(pg_programs initdb; echo "$cache/postgresql-18/bin/initdb")
	return 1
}

have_postgis() {
	while read -r path; do
		[ -x "${path%/*}/initdb" ] && [ -f "$("$path" --sharedir)/extension/postgis.control" ] && return
	done < <(pg_programs pg_config)
	return 1
}

have_chromium() {
	for name in "${XAXA_CHROMIUM:-chromium}" chromium-browser google-chrome \
		"/Applications/Chromium.app/Contents/MacOS/Chromium" "/Applications/Google Chrome.app/Contents/MacOS/Google Chrome"; do
		"$name" --version && return
	done
	return 1
}

go_install() { GOBIN=$cache/bin CGO_ENABLED=0 go install -gcflags=all=-dwarf=false -ldflags='-s -w' "$1"; }
get_linter() { go_install "$LINTER@v$LINTER_VERSION"; }
get_deadcode() { go_install "$DEADCODE"; }
get_apidiff() { go_install "$APIDIFF"; }
get_pg() { npm install --prefix "$cache/node" --ignore-scripts --no-audit --no-fund --no-update-notifier --loglevel=error "pg@$NODE_PG_VERSION"; }

# Debian has one version of PostgreSQL. conda-forge has the others, for any of its three clients.
conda_client() { type -P micromamba || type -P mamba || type -P conda; }

# conda_create DIRECTORY PACKAGE... installs packages in a directory of the cache.
conda_create() {
	conda_client >/dev/null || stop "please install micromamba, mamba or conda, to get $2 from conda-forge"
	rm -rf "${cache:?}/$1" # what an interrupted run left
	"$(conda_client)" create --quiet --yes --prefix "$cache/$1" --override-channels --channel conda-forge "${@:2}"
}
get_pg18() { conda_create postgresql-18 postgresql=18; }
get_superset() { conda_create superset "${SUPERSET_PACKAGES[@]}"; }

# run_without_pg18 COMMAND... lets tests leave out their cases on PostgreSQL 18, and then names those.
run_without_pg18() {
	local status=0
	XAXA_LEFT_OUT=$(mktemp)
	XAXA_LEFT_OUT=$XAXA_LEFT_OUT "$@" || status=$?
	if [ -s "$XAXA_LEFT_OUT" ]; then
		say "these cases were left out, for lack of PostgreSQL 18. $PG18_ADVICE"
		sort "$XAXA_LEFT_OUT" | sed 's/^/    /' >&2
	fi
	rm -f "$XAXA_LEFT_OUT"
	exit "$status"
}

packages_for() {
	case $1 in
	cc) echo gcc libc6-dev ;;
	server | pgtools) echo "postgresql-$(debian_postgres_major)" "postgresql-client-$(debian_postgres_major)" ;;
	postgis) echo "$(packages_for server)" "postgresql-$(debian_postgres_major)-postgis-3"{,-scripts} ;;
	psycopg) echo python3-psycopg ;;
	jdbc) echo default-jdk-headless libpostgresql-jdbc-java ;;
	node) echo nodejs npm ;;
	chromium | openssl | pgbouncer | prometheus) echo "$1" ;;
	esac
}

# advice_for NEED says how to get it where there is no apt.
advice_for() {
	case $1 in
	cc) echo "a C compiler (macOS: xcode-select --install)" ;;
	server | pgtools) echo "PostgreSQL with psql, pg_dump and pgbench (brew install postgresql@18)" ;;
	postgis) echo "PostGIS (brew install postgis)" ;;
	psycopg) echo "psycopg 3 (python3 -m pip install 'psycopg[binary]')" ;;
	jdbc) echo "a JDK (brew install openjdk), and the JDBC driver's jar named by XAXA_JDBC_JAR" ;;
	node) echo "Node.js with npm (brew install node)" ;;
	chromium) echo "Chromium or Chrome (brew install --cask google-chrome), or its path in XAXA_CHROMIUM" ;;
	openssl) echo "OpenSSL (brew install openssl)" ;;
	pgbouncer) echo "pgbouncer (brew install pgbouncer)" ;;
	prometheus) echo "Prometheus (brew install prometheus)" ;;
	esac
}

have() { "have_$1" >/dev/null 2>&1; }

# missing_packaged prints the needs that only a system package can meet.
missing_packaged() {
	for need in "${needs[@]}"; do
		has "get_$need" || have "$need" || echo "$need"
	done
}

packages_of() {
	for need in $1; do packages_for "$need"; done | tr ' ' '\n' | sort -u | xargs
}

needs=()
while [ $# -gt 0 ] && [ "$1" != -- ]; do
	has "have_$1" || stop "there is no need called $1"
	needs+=("$1")
	shift
done
[ ${#needs[@]} -gt 0 ] && [ $# -gt 1 ] || stop "usage: $0 NEED... -- COMMAND..."
shift
has go || stop "Go is not on PATH: install the version that go.mod names"

export CGO_ENABLED=1 PATH=$cache/bin:$PATH:$unpacked/usr/bin
use_unpacked
missing=$(missing_packaged | xargs)
if [ -n "$missing" ]; then
	if ! has apt-get; then
		for need in $missing; do say "please install $(advice_for "$need")"; done
		exit 1
	fi
	say "missing: $missing"
	# shellcheck disable=SC2046 # Each word is a package.
	apt_update && apt_provide $(packages_of "$missing") || say "apt did not succeed"
	missing=$(missing_packaged | xargs)
	[ -z "$missing" ] || stop "still missing: $missing. Run this, then try again:
    sudo apt-get update && sudo apt-get install $(packages_of "$missing")"
fi
run=exec
for need in "${needs[@]}"; do
	if [ "$need" = pg18 ] && ! have pg18 && ! conda_client >/dev/null; then
		[ -z "${XAXA_REQUIRE_PG18:-}" ] || stop "PostgreSQL 18 is required. $PG18_ADVICE"
		run=run_without_pg18
	elif has "get_$need" && ! have "$need"; then
		say "installing $need into $cache"
		(umask 022 && mkdir -p "$cache" && "get_$need" >&2) || stop "could not install $need"
	fi
done
"$run" "$@"
