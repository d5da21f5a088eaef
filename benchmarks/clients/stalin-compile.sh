#!/bin/sh
# Stalin: the whole-program analysis of a small Scheme program.
set -eu
here=$(cd "$(dirname "$0")" && pwd)
tmp=$(mktemp -d)
trap 'rm -rf "$tmp"' EXIT
cd "$tmp"
export HOME="$tmp" XDG_CACHE_HOME="$tmp" LC_ALL=C.UTF-8
cp "$here/stalin-compile.sc" prog.sc
${WRAP:-} stalin -On -c prog.sc >messages
wc -l <prog.c
