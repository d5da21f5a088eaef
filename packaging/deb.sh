#!/bin/sh
# Builds one Debian package with the libraries, their headers and the commands. `make deb` runs it.
# Usage: deb.sh VERSION
set -eu
unset MAKEFLAGS
umask 022
architecture=$(dpkg --print-architecture)
libdir=/usr/lib/$(dpkg-architecture -qDEB_HOST_MULTIARCH)
mkdir -p "$BUILD/deb"
work=$(cd "$BUILD/deb" && pwd)
root=$work/debian/yak
rm -rf "$work/debian"

# The command knows where its libraries are, so it is built apart from the one for another prefix.
$MAKE -s -j"$(nproc)" install BUILD="$BUILD/deb/build" DESTDIR="$root" prefix=/usr exec_prefix=/usr \
    bindir=/usr/bin libdir="$libdir" includedir=/usr/include datarootdir=/usr/share
strip --strip-unneeded "$root"/usr/bin/* "$root$libdir"/*.so
[ ! -d "$root$libdir/yak-lua" ] || strip --strip-unneeded "$root$libdir"/yak-lua/*/*
strip --strip-debug "$root$libdir"/*.a
gzip -9n "$root/usr/share/man/man1/yak.1"

mkdir "$root/DEBIAN"
echo 'activate-noawait ldconfig' >"$root/DEBIAN/triggers"
for library in "$root$libdir"/*.so.*; do
    name=${library##*/}
    echo "${name%%.*} ${name##*.} yak (>= $1)"
done >"$root/DEBIAN/shlibs"
printf 'Source: yak\n\nPackage: yak\nArchitecture: any\n' >"$work/debian/control"
depends=$(cd "$work" && dpkg-shlibdeps -O -xyak -l"$root$libdir" --warnings=0 "$root"/usr/bin/* "$root$libdir"/*.so)

cat >"$root/DEBIAN/control" <<END
Package: yak
Version: $1
Architecture: $architecture
Maintainer: ${DEBFULLNAME:-the builder of this package} <${DEBEMAIL:-$(id -un)@localhost}>
Installed-Size: $(du -sk "$root/usr" | cut -f 1)
Depends: ${depends#shlibs:Depends=}, libunwind8
Suggests: guile-3.0, liblz4-dev, libxxhash-dev
Section: devel
Priority: optional
Description: hybrid garbage collector for C runtimes
 A generational collector with regions for epochs, a replacement for Boehm GC
 under unmodified programs, and a command that compares GC pause logs.
END
dpkg-deb --root-owner-group --build "$root" "$BUILD/yak_$1_$architecture.deb" >/dev/null
echo "$BUILD/yak_$1_$architecture.deb"
