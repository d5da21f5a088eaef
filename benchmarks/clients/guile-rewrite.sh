#!/bin/sh
# Guile: symbolic derivatives, which rewrite large trees of pairs.
set -eu
here=$(cd "$(dirname "$0")" && pwd)
tmp=$(mktemp -d)
trap 'rm -rf "$tmp"' EXIT
cd "$tmp"
export HOME="$tmp" XDG_CACHE_HOME="$tmp" LC_ALL=C.UTF-8
guile --no-auto-compile -c '(compile-file (cadr (command-line)) #:output-file "prog.go")' "$here/guile-rewrite.scm"
${WRAP:-} guile --no-auto-compile -c '(load-compiled "./prog.go")'
