#!/bin/sh
# Eight jobs under yak elastic, and in equal fixed shares of the same budget at 1, 4 and 8 at a time.
# `make bench-elastic` runs it in build/benchmarks. See docs/performance.md.
# Usage: elastic.sh BUDGET-IN-MIB:STAGGER-IN-SECONDS...
set -eu
clients=$(dirname "$0")/clients
: "${ROUNDS:=3}" "${PEERS:=1 4 8 elastic}"
cat >mixed.jobs <<END
./suite-yak cache 1 400000
sh '$clients/guile-wordcount.sh'
./suite-yak liveheap 1 400000
sh '$clients/nix-overlays.sh'
./suite-yak logistic 1 500000
sh '$clients/crystal-check.sh'
./suite-yak trees 1 18
sh '$clients/neko-index.sh'
END

# fixed AT-A-TIME: a share is all the heap's, though a job needs memory beside it too.
fixed() {
    mkdir out
    # shellcheck disable=SC2016 # for the inner shell
    awk -v stagger="$stagger" '{ if (NR > 1) system("sleep " stagger); printf "%d\n%s\n", NR, $0; fflush() }' mixed.jobs |
        YAK_MAX_HEAP=$((budget / $1))m ./watch_memory peak xargs -d '\n' -n 2 -P "$1" sh -c \
            'YAK_LOG=$PWD/out/$0.%p.log LD_PRELOAD=$PWD/../libyak-gc.so sh -c "$1" >out/$0.out 2>out/$0.err; echo $? >out/$0.status'
}

# Appends a line to elastic.runs, for elastic.awk.
measure() {
    rm -rf out
    start=$(date +%s.%N)
    if [ "$1" = elastic ]; then
        ./watch_memory peak ../yak elastic --memory "${budget}m" --stagger "$stagger" --output out mixed.jobs >summary || :
        cat summary >>elastic.summaries
    else
        fixed "$1" 2>/dev/null
    fi
    end=$(date +%s.%N)
    rm -f out/decisions.log
    echo "$1 $(grep -Lx 0 out/*.status | wc -l) $(find out -name '*.killed.out' | wc -l) $start $end $(cat peak)" \
        "$(../yak report --json --group all out/*.log 2>/dev/null | jq '.runs[0].total_ns')" >>elastic.runs
}

: >elastic.summaries
for setting in "$@"; do
    budget=${setting%:*} stagger=${setting#*:}
    : >elastic.runs
    for _ in $(seq "$ROUNDS"); do
        for peer in $PEERS; do measure "$peer"; done
    done
    printf '\n%s MiB, started %s s apart; medians, and the worst run for failures and RSS\n' "$budget" "$stagger"
    awk -v peers="$PEERS" -f "$(dirname "$0")/elastic.awk" elastic.runs
    grep 'Relative absolute' summary || :
done
./solver_cost
