#!/bin/sh
# yak elastic, yak ctl and yak top, on real processes.
. tests/support/script.sh
top=$PWD
build=$(cd "$BUILD" && pwd)
yak=$build/yak
export PATH="$build/tests:$build/benchmarks:$PATH" XDG_CACHE_HOME="$scratch"
cd "$scratch" || exit

# soon COMMAND...: within half a minute.
soon() {
    for _ in $(seq 600); do
        "$@" >/dev/null 2>&1 && return
        sleep 0.05
    done
    "$@"
}

fresh() {
    mkdir "$1"
    cd "$1"
    trap 'touch go' EXIT
}

heap_of() { jq -r "select(.job == $1 and .action) | .pid" out/decisions.log | head -n 1 | grep .; }
is_gone() { [ ! -e "/proc/$1" ] || grep -q '^State:.Z' "/proc/$1/status"; }

mixed_jobs_share_a_budget_that_equal_shares_would_not() {
    fresh mixed
    printf '\357\273\277# A comment\r\nhoarder 50 200\r\n\r\n  suite-yak trees 2 14\r\nhoarder 2 200\r\n' >list
    echo "guile -c '(display (length (iota 200000)))' | cat; echo late >&2; exit 7" >>list
    fails watch_memory peak timeout 100 "$yak" elastic --memory 128m --output out list >summary
    [ "$(cat out/1.status out/2.status out/3.status out/4.status | xargs)" = '0 0 0 7' ]
    [ "$(cat out/1.out out/4.out out/4.err | xargs)" = 'holding whole 200000late' ]
    suite-arena trees 2 14 | cmp - out/2.out
    grep 'exit status 7' summary
    [ "$(cat peak)" -le $((128 << 20)) ]
    jq -se 'any(.cause == "request") and all(.cause != "nursery" and .cause != "growth")' out/[1-3].*.log
    "$yak" report --json --html page.html out/decisions.log |
        jq -e '.runs[0].jobs | length == 4 and .[0].peak_share_bytes > 5e7 and .[0].grow > 0 and .[2].full > 0'
    [ "$(grep -c 'class=band' page.html)" -ge 3 ]
    "$yak" report --group all out/*.log | grep 'hoarder 50 200'
}

# Each holds nearly a third of the budget, and then, once both do, needs as much again.
a_deadlock_kills_one_job_which_is_run_again_alone() {
    fresh deadlock
    for name in a b; do
        echo "echo first; hoarder 35 0 $name.done >$name & until [ -s a ] && [ -s b ]; do sleep 0.05; done;" \
            "hoarder 35 0; touch $name.done; wait; rm $name.done"
    done >list
    watch_memory peak timeout 100 "$yak" elastic --memory 120m --output out list >summary
    [ "$(grep -c 'killed for memory, run again alone: done' summary)" = 1 ]
    [ "$(cat out/*.killed.out | head -n 1)" = first ]
    [ "$(cat out/1.out out/2.out | grep -c whole)" = 2 ]
    [ "$(cat peak)" -le $((120 << 20)) ]
}

a_crash_frees_its_share_and_other_memory_counts() {
    fresh crash
    # shellcheck disable=SC2016 # for the job's shell
    printf '%s\n' 'hoarder 60 0 never >held & until [ -s held ]; do sleep 0.1; done; kill -SEGV $$' 'hoarder 60 50' \
        "awk 'BEGIN { for (i = 0; i < 1e9; i++) a[i] = i }'" >list
    fails "$yak" elastic --memory 100m --jobs 1 --output out list >summary
    [ "$(cat out/1.status out/2.status out/3.status | xargs)" = '139 0 137' ]
    is_gone "$(heap_of 1)"
    grep 'killed twice.*awk' summary
}

jobs_outlive_their_manager() {
    fresh orphans
    echo 'hoarder 20 300 go' >list
    "$yak" elastic --memory 100m --output out list &
    soon grep holding out/1.out
    soon heap_of 1
    "$yak" top | grep "$(heap_of 1) *hoarder"
    kill -KILL $!
    touch go
    soon grep whole out/1.out
}

an_interruption_ends_every_job() {
    fresh interrupted
    printf '%s\n' 'hoarder 5 0 go' "trap '' TERM; hoarder 5 0 go" 'touch started' >list
    "$yak" elastic --memory 200m --jobs 2 --output out list >summary &
    soon grep holding out/1.out
    soon grep holding out/2.out
    kill -TERM $!
    wait $! || [ $? = 143 ]
    is_gone "$(heap_of 1)"
    soon is_gone "$(heap_of 2)"
    grep 'not started' summary
    [ ! -e started ]
}

ctl_steers_an_unmodified_program() {
    fresh steered
    YAK_CONTROL=1 LD_PRELOAD=$build/libyak-gc.so hoarder 20 50 go >output &
    pid=$!
    soon grep holding output
    "$yak" ctl $pid | grep hoarder
    "$yak" ctl --json $pid limit young=1m old=25m | jq -e '.heap_limit == 27262976 and .young_limit == 1048576'
    "$yak" ctl --json $pid compact | jq -e '.last_is_full == 1 and .live_bytes >= 20971520 and .resident_bytes < 27e6'
    "$yak" ctl --json $pid minor | jq -e '.last_number == 2'
    "$yak" top --once | grep "$pid *hoarder"
    (
        exits_with 2 'minor, full or compact' ctl $pid everything
        exits_with 2 'less than the heap had alive' ctl $pid limit heap=1m
        exits_with 2 'no control socket' ctl $$
    ) >/dev/null
    touch go
    wait $pid
}

bad_job_files_and_flags_are_named() {
    fresh bad
    echo '# nothing' >empty
    echo true >good
    mkdir used && touch used/file
    exits_with 2 'no command' elastic empty
    exits_with 2 'No such file' elastic nowhere
    exits_with 2 'no job file' elastic "$top/docs/report.png"
    exits_with 2 'from 32m' elastic --memory 4x good
    exits_with 2 'not an empty folder' elastic --output used good
    [ ! -e yak-elastic.1 ]
    "$yak" elastic good
    "$yak" elastic good | grep yak-elastic.2
}

check mixed_jobs_share_a_budget_that_equal_shares_would_not
check a_deadlock_kills_one_job_which_is_run_again_alone
check a_crash_frees_its_share_and_other_memory_counts
check jobs_outlive_their_manager
check an_interruption_ends_every_job
check ctl_steers_an_unmodified_program
check bad_job_files_and_flags_are_named
