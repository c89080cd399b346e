# shellcheck shell=bash disable=SC2154 # with.sh sets cache.
# Debian's packages for with.sh. Root and passwordless sudo install them. Anybody else gets them
# unpacked in the cache, with a package index of their own; XAXA_UNPACK=1 chooses that for root too.

readonly unpacked=$cache/debian
apt_as=(env)
apt_options=(-qq)
unpacking=

apt_update() {
	if [ -z "${XAXA_UNPACK:-}" ] && [ "$(id -u)" = 0 ]; then
		apt_options+=(-o DPkg::Lock::Timeout=300)
	elif [ -z "${XAXA_UNPACK:-}" ] && sudo -n true 2>/dev/null; then
		apt_as=(sudo -n env)
	else
		unpacking=1
		(umask 022 && mkdir -p "$cache/apt/lists/partial" "$cache/apt/archives/partial") || return
		apt_options+=(-o "Dir::State::Lists=$cache/apt/lists" -o "Dir::Cache=$cache/apt" -o Debug::NoLocking=1)
	fi
	apt_get update || say "the package index was not fully updated; going on with what there is"
}

apt_get() { "${apt_as[@]}" DEBIAN_FRONTEND=noninteractive apt-get "${apt_options[@]}" "$@" </dev/null >&2; }

debian_postgres_major() {
	apt-cache "${apt_options[@]}" depends postgresql | sed -n 's/.*Depends: postgresql-\([0-9]*\)$/\1/p' | grep . || echo 15
}

# apt_provide PACKAGE... makes the packages usable, one way or the other.
apt_provide() {
	if [ -z "$unpacking" ]; then
		say "installing $*"
		apt_get install -y --no-install-recommends -o Dpkg::Use-Pty=0 "$@"
		return
	fi
	say "unpacking $* into $unpacked"
	# --reinstall, because an extension must lie in the same tree as its server.
	apt_get install -y --no-install-recommends --download-only --reinstall "$@" || return
	for deb in "$cache"/apt/archives/*.deb; do
		case ${deb##*/} in
		libc6_* | libc-bin_*) ;; # Another C library than the loader's would break every program.
		*) dpkg-deb -x "$deb" "$unpacked" || return ;;
		esac
		rm -f "$deb"
	done
	mend_links
	use_unpacked
}

# mend_links does what installing would: it points absolute links into the tree, and picks
# the alternative that makes CREATE EXTENSION postgis work.
mend_links() {
	find "$unpacked" -type l -lname '/*' | while read -r link; do
		target=$unpacked$(readlink "$link")
		[ ! -e "$target" ] || ln -sfn "$target" "$link"
	done
	for control in "$unpacked"/usr/share/postgresql/*/extension/postgis-3.control; do
		[ ! -f "$control" ] || ln -sf postgis-3.control "${control%/*}/postgis.control"
	done
}

# use_unpacked puts whatever has been unpacked in reach.
use_unpacked() {
	local path
	for path in "$unpacked"/usr/sbin "$unpacked"/usr/lib/jvm/java-*-openjdk-*/bin "$unpacked"/usr/lib/postgresql/*/bin; do
		[ ! -d "$path" ] || PATH=$path:$PATH
	done
	for path in "$unpacked"/usr/lib "$unpacked"/{,usr/}lib/*-linux-gnu{,/blas,/lapack,/pulseaudio}; do
		[ ! -d "$path" ] || export LD_LIBRARY_PATH=$path${LD_LIBRARY_PATH:+:$LD_LIBRARY_PATH}
	done
	export_if_unpacked PYTHONPATH usr/lib/python3/dist-packages
	export_if_unpacked PROJ_DATA usr/share/proj
	export_if_unpacked PROJ_LIB usr/share/proj
	export_if_unpacked XAXA_JDBC_JAR usr/share/java/postgresql.jar
	export_if_unpacked XAXA_CHROMIUM usr/lib/chromium/chromium
	hash -r
}

export_if_unpacked() { [ ! -e "$unpacked/$2" ] || export "$1=$unpacked/$2"; }
