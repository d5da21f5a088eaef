#!/bin/sh
# LilyPond: engraving a piece for two staves.
set -eu
here=$(cd "$(dirname "$0")" && pwd)
tmp=$(mktemp -d)
trap 'rm -rf "$tmp"' EXIT
cd "$tmp"
export HOME="$tmp" XDG_CACHE_HOME="$tmp" LC_ALL=C.UTF-8
${WRAP:-} lilypond --silent --svg -dno-point-and-click --output=score "$here/lilypond-score.ly"
ls score*.svg
