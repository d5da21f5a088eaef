#!/bin/sh
# Unpacks Debian's source package of Lua 5.4 as FOLDER. It reads this machine's own apt sources, and
# changes none of apt's files.
# Usage: fetch-lua.sh FOLDER
set -eu
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
mkdir -p "$work/sources" "$work/lists/partial" "$work/cache"
eval "$(apt-config shell list Dir::Etc::SourceList/f parts Dir::Etc::SourceParts/d)"
for file in "${list:?}" "${parts:?}"/*.list "$parts"/*.sources; do
    [ ! -f "$file" ] || sed 's/^deb /deb-src /; s/^Types:.*/Types: deb-src/' "$file" >"$work/sources/${file##*/}"
done

apt_here() {
    apt-get -qq -o Dir::Etc::SourceList=/dev/null -o Dir::Etc::SourceParts="$work/sources" \
        -o Dir::State::Lists="$work/lists" -o Dir::Cache="$work/cache" "$@" >>"$work/log" 2>&1
}

# A source that has no source packages fails the update, and does not matter.
apt_here update || :
(cd "$work" && apt_here source lua5.4) || { cat "$work/log" >&2 && exit 1; }
mv "$work"/lua5.4-*/ "$1"
