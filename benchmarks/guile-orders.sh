#!/bin/sh
# Guile: examples/orders.scm, compiled beforehand.
set -eu
top=$(cd "$(dirname "$0")/.." && pwd)
tmp=$(mktemp -d)
trap 'rm -rf "$tmp"' EXIT
export XDG_CACHE_HOME="$tmp" GUILE_LOAD_PATH="$top/runtime-glue/guile"
guile "$top/examples/orders.scm" 1 >/dev/null 2>&1
${WRAP:-} guile "$top/examples/orders.scm"
