#!/usr/bin/env bash
# Builds dist/xaxa_VERSION_OS_ARCH.tar.gz and, on Linux, dist/xaxa_VERSION_ARCH.deb.
#
# The version is $VERSION, or else comes from the latest tag v* and the commits since.
set -euo pipefail
cd "$(dirname "$0")/.."
umask 022

# git_version gives 1.2.0 on the tag v1.2.0, and 1.2.0+3.gabc1234 three commits later.
git_version() {
	local tag
	if [ ! -e .git ]; then
		echo 0.1.0-dev
	elif tag=$(git describe --tags --match 'v[0-9]*' 2>/dev/null); then
		sed -E 's/^v//; s/-([0-9]+)-(g[0-9a-f]+)$/+\1.\2/' <<<"$tag"
	else
		echo "0.1.0-dev.$(git rev-list --count HEAD).g$(git rev-parse --short HEAD)"
	fi
}

# put MODE FILE PLACE installs a file in the package's tree.
put() { install -D -m "$1" "$2" "$work/deb/$3"; }

make_deb() {
	local arch doc=usr/share/doc/xaxa
	arch=$(dpkg --print-architecture)
	put 755 "$tree/xaxa" usr/bin/xaxa
	put 644 deploy/xaxa.service lib/systemd/system/xaxa.service
	put 600 deploy/xaxa.env etc/xaxa/xaxa.env
	put 644 LICENSE "$doc/copyright"
	cp -R "$tree"/{README.md,THIRD-PARTY,docs,deploy} "$work/deb/$doc/"
	for script in postinst prerm postrm; do put 755 "deploy/debian/$script" "DEBIAN/$script"; done
	echo /etc/xaxa/xaxa.env >"$work/deb/DEBIAN/conffiles"
	# Debian sorts a tilde, not a hyphen, before the release.
	sed "s/@VERSION@/$(tr - '~' <<<"$VERSION")/; s/@ARCH@/$arch/; s/@SIZE@/$(du -sk "$work/deb" | cut -f1)/" \
		deploy/debian/control >"$work/deb/DEBIAN/control"
	dpkg-deb --root-owner-group -Zgzip --build "$work/deb" "dist/xaxa_${VERSION}_$arch.deb" >/dev/null
	echo "dist/xaxa_${VERSION}_$arch.deb"
}

VERSION=${VERSION:-$(git_version)}
export VERSION=${VERSION#v}
[[ $VERSION =~ ^[0-9][0-9A-Za-z.+-]*$ ]] || { echo "dist: VERSION must look like 1.2.0 or 1.2.0-rc1" >&2; exit 1; }

name=xaxa_${VERSION}_$(go env GOOS)_$(go env GOARCH)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
tree=$work/$name

echo "Building xaxa $VERSION. The first release build compiles PostgreSQL's parser, which takes a few minutes." >&2
deploy/build.sh "$tree"
mkdir -p dist "$tree/deploy"
cp -R README.md docs "$tree/"
cp deploy/{xaxa.service,xaxa.env,kubernetes.yaml,alerts.yml} "$tree/deploy/"
chmod -R u=rwX,go=rX "$tree"

owner=(--uid 0 --gid 0)
[[ $(tar --version) != *GNU* ]] || owner=(--owner 0 --group 0)
tar "${owner[@]}" -C "$work" -czf "dist/$name.tar.gz" "$name"
echo "dist/$name.tar.gz"

if [ "$(go env GOOS)" = linux ] && command -v dpkg-deb >/dev/null; then
	make_deb
else
	echo "dist: built no .deb, which needs Linux and dpkg-deb" >&2
fi
