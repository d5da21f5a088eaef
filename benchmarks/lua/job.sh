#!/bin/sh
# Runs the job that $JOB names behind $WRAP, and prints a digest of its result.
set -eu
here=$(cd "$(dirname "$0")" && pwd)
tmp=$(mktemp -d)
trap 'rm -rf "$tmp"' EXIT
cd "$tmp"
# Debian packages some of these for Lua 5.1 alone, though they run on 5.4.
export LUA_PATH=';;/usr/share/lua/5.1/?.lua;/usr/share/lua/5.1/?/init.lua'
penlight=/usr/share/lua/5.1/pl

# shellcheck disable=SC2086 # a command and its arguments
case $JOB in
ldoc)
    cp -RL $penlight pl
    ${WRAP:-} lua5.4 /usr/bin/ldoc --quiet --all --format markdown --date '' --dir out pl >/dev/null 2>&1
    find out -name '*.html' | wc -l
    ;;
luacheck)
    ${WRAP:-} lua5.4 -e "print(require('luacheck')({$(printf '"%s",' $penlight/*.lua)}).warnings)"
    ;;
epochs) ${WRAP:-} lua5.4 "$here/batches.lua" epochs ;;
one-state) ${WRAP:-} lua_states 1 "$here/trees.lua" ;;
two-states) ${WRAP:-} lua_states 2 "$here/trees.lua" | uniq ;;
*) ${WRAP:-} lua5.4 "$here/$JOB.lua" ;;
esac
