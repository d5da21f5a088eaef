#!/bin/sh
# Lua on yak against stock Lua, as `make bench-lua` runs it in build/benchmarks.
# Usage: suite.sh [JOB...]
set -eu
here=$(dirname "$0")
export RESULTS="$PWD/lua-results"
: >"$RESULTS"
heavy='trees persistent batches strings coroutines'
real='ldoc luacheck dkjson penlight'
# shellcheck disable=SC2086 # lists of jobs
[ $# -gt 0 ] || set -- $heavy $real epochs one-state two-states

for job in "$@"; do
    JOB=$job LABEL=$job ./compare_clients "${ROUNDS:?}" lua-generational lua-incremental \
        lua-generational-mimalloc lua-incremental-mimalloc lua-generational-logged lua-incremental-logged \
        yak -- "$here/job.sh"
done >lua-details
awk -v heavy="$heavy" -v real="$real" -f "$here/table.awk" "$RESULTS"
printf '\nEach run is summed up in %s\n' "$PWD/lua-details"
