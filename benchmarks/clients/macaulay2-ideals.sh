#!/bin/sh
# Macaulay2: Gröbner bases, a resolution and products of polynomials.
set -eu
here=$(cd "$(dirname "$0")" && pwd)
tmp=$(mktemp -d)
trap 'rm -rf "$tmp"' EXIT
cd "$tmp"
export HOME="$tmp" XDG_CACHE_HOME="$tmp" LC_ALL=C.UTF-8
${WRAP:-} M2 --script "$here/macaulay2-ideals.m2"
