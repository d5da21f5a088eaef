#!/bin/sh
# Fails, saying why, unless the folder holds the Lua whose internals the binding was written for.
# Usage: check-source.sh FOLDER
set -eu
sums=$(cd "$(dirname "$0")" && pwd)/internals.sha256
[ -f "$1/lua.h" ] || { echo "$1 holds no lua.h" && exit 1; }
cd "$1"
release=$(sed -n 's/^#define LUA_VERSION_\(MAJOR\|MINOR\|RELEASE\)\(_N\)\?[[:space:]]*"\?\([0-9][0-9]*\)"\?$/\3/p' lua.h | paste -sd .)
differing=$(LC_ALL=C sha256sum --check "$sums" 2>/dev/null | sed -n 's/: FAILED.*//p' | xargs)
[ -z "$differing" ] || { echo "Lua $release in $1 does not have the internals of Lua 5.4.4: see $differing" && exit 1; }
