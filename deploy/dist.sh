#!/usr/bin/env bash
# Builds dist/xaxa_VERSION_OS_ARCH.tar.gz and, on Linux, dist/xaxa_VERSION_ARCH.deb.
set -euo pipefail
cd "$(dirname "$0")/.."
umask 022

# put MODE FILE PLACE installs a file in the package's tree.
put() { install -D -m "$1" "$2" "$work/deb/$3"; }

make_deb() {
	local arch doc=usr/share/doc/xaxa
	arch=$(dpkg --print-architecture)
	put 755 "$tree/xaxa" usr/bin/xaxa
	put 644 deploy/xaxa.service lib/systemd/system/xaxa.service
	put 600 deploy/xaxa.env etc/xaxa/xaxa.env
	put 644 LICENSE "$doc/copyright"
	"$tree/xaxa" completion bash | put 644 /dev/stdin usr/share/bash-completion/completions/xaxa
	"$tree/xaxa" completion zsh | put 644 /dev/stdin usr/share/zsh/vendor-completions/_xaxa
	"$tree/xaxa" completion fish | put 644 /dev/stdin usr/share/fish/vendor_completions.d/xaxa.fish
	cp -R "$tree"/{README.md,THIRD-PARTY,docs,deploy} "$work/deb/$doc/"
	for script in postinst prerm postrm; do put 755 "deploy/debian/$script" "DEBIAN/$script"; done
	echo /etc/xaxa/xaxa.env >"$work/deb/DEBIAN/conffiles"
	# Debian sorts a tilde, not a hyphen, before the release.
	sed "s/@VERSION@/$(tr - '~' <<<"$VERSION")/; s/@ARCH@/$arch/; s/@SIZE@/$(du -sk "$work/deb" | cut -f1)/" \
		deploy/debian/control >"$work/deb/DEBIAN/control"
	dpkg-deb --root-owner-group -Zgzip --build "$work/deb" "dist/xaxa_${VERSION}_$arch.deb" >/dev/null
	echo "dist/xaxa_${VERSION}_$arch.deb"
}

VERSION=$(deploy/version.sh)
export VERSION

name=xaxa_${VERSION}_$(go env GOOS)_$(go env GOARCH)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
tree=$work/$name

echo "Building xaxa $VERSION. The first release build compiles PostgreSQL's parser, which takes a few minutes." >&2
deploy/build.sh "$tree"
mkdir -p dist "$tree/deploy"
cp -R README.md docs "$tree/"
cp deploy/{xaxa.service,xaxa.env,kubernetes.yaml,alerts.yml,grafana.json} "$tree/deploy/"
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
