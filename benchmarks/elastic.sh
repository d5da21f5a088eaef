#!/bin/sh
# A queue of unequal jobs under yak elastic, and in equal fixed shares of the same budget.
# `make bench-elastic` runs it in build/benchmarks. See docs/performance.md.
# Usage: elastic.sh BUDGET...    each in tenths of the largest job's peak RSS
# $JOBS may name another job file.
set -eu
here=$(dirname "$0")
: "${ROUNDS:=3}" "${PEERS:=1 2 3 elastic}" "${ORDERS:=mixed falling rising}" "${JOBS:=$here/elastic.jobs}"
export BENCHMARKS="$here"

# fixed AT-A-TIME JOBFILE: a share is all the heap's, though a job needs memory beside it too. Without
# a budget there is no limit.
fixed() {
    mkdir out
    # shellcheck disable=SC2016 # for the inner shell
    awk '{ print NR; print }' "$2" | YAK_MAX_HEAP=${budget:+$((budget / $1))} ./watch_memory peak xargs -d '\n' -n 2 -P "$1" sh -c \
        '../yak run --log "out/$0.%p.log" -- sh -c "$1" >out/$0.out 2>out/$0.err; echo $? >out/$0.status'
}

# Writes the queue in each order, and sets $largest.
weigh_jobs() {
    budget=
    grep -v '^#' "$JOBS" >mixed.jobs
    while read -r job; do
        rm -rf out
        echo "$job" >one.job
        fixed 1 one.job
        grep -qx 0 out/1.status || { cat out/1.err && echo "This job fails by itself: $job" && exit 1; } >&2
        echo "$(cat peak) $job"
    done <mixed.jobs >weights
    sort -rn weights | cut -d ' ' -f 2- >falling.jobs
    sort -n weights | cut -d ' ' -f 2- >rising.jobs
    largest=$(sort -rn weights | awk 'NR == 1 { print $1 }')
    echo "Peak RSS of each job alone, in MiB: $(sort -rn weights | awk '{ printf "%.0f ", $1 / 2^20 }')"
}

# measure TENTHS ORDER PEER: prints a line for elastic.awk.
measure() {
    rm -rf out
    start=$(date +%s.%N)
    if [ "$3" = elastic ]; then
        ./watch_memory peak ../yak elastic --memory "$budget" --output out "$2.jobs" >>elastic.summaries 2>&1 || :
    else
        fixed "$3" "$2.jobs"
    fi
    end=$(date +%s.%N)
    swaps=$(grep -sc '"action":"swap"' out/decisions.log || :)
    rm -f out/decisions.log
    echo "$1 $2 $3 $(grep -Lx 0 out/*.status | wc -l) $(find out -name '*.killed.out' | wc -l) ${swaps:-0}" \
        "$start $end $(cat peak) $budget $(../yak report --json --group all out/*.log 2>/dev/null | jq '.runs[0].total_ns')"
}

weigh_jobs
: >elastic.summaries
: >elastic.runs
for _ in $(seq "$ROUNDS"); do
    for tenths in "$@"; do
        budget=$((largest * tenths / 10))
        for order in $ORDERS; do
            for peer in $PEERS; do
                # A fixed share in which a job has failed is out of the running.
                [ "$peer" != elastic ] && grep -q "^$tenths [a-z]* $peer [1-9]" elastic.runs && continue
                line=$(measure "$tenths" "$order" "$peer")
                echo "$line" >>elastic.runs
            done
        done
    done
done
awk -f "$here/elastic.awk" elastic.runs
