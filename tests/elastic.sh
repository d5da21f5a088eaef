#!/bin/sh
# yak elastic, yak ctl and yak top, on real processes.
. tests/support/script.sh
top=$PWD
build=$(cd "$BUILD" && pwd)
yak=$build/yak
export PATH="$build/tests:$build/benchmarks:$PATH" XDG_CACHE_HOME="$scratch"
export TMPDIR=/var/tmp # for swapping, which a folder in memory cannot take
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
count_of() { jq -s "map(select(.action == \"$1\")) | length" out/decisions.log; }
starts_and_ends() { jq -r '.record | select(. == "start" or . == "end")' out/decisions.log | xargs; }
is_gone() { [ ! -e "/proc/$1" ] || grep -q '^State:.Z' "/proc/$1/status"; }

mixed_jobs_share_a_budget_that_equal_shares_would_not() {
    fresh mixed
    printf '\357\273\277# A comment\r\nhoarder 50 200\r\n\r\n  suite-yak trees 2 14\r\nhoarder 2 200\r\n' >list
    echo "guile -c '(display (length (iota 200000)))' | cat; echo late >&2; exit 7" >>list
    fails watch_memory peak timeout 100 "$yak" elastic --memory 128m --output out list >summary 2>progress
    [ "$(cat out/1.status out/2.status out/3.status out/4.status | xargs)" = '0 0 0 7' ]
    [ "$(cat out/1.out out/4.out out/4.err | xargs)" = 'holding whole 200000late' ]
    suite-arena trees 2 14 | cmp - out/2.out
    grep 'exit status 7' summary
    [ "$(cat peak)" -le $((128 << 20)) ]
    grep '^\[[1-4]/4\] job 4, .*, exit status 7: guile' progress
    grep '^\[4/4\]' progress
    "$yak" report --json --html page.html out/decisions.log |
        jq -e '.runs[0].jobs | length == 4 and .[0].peak_share_bytes > 5e7 and .[0].grow > 0'
    [ "$(grep -c 'class=band' page.html)" -ge 3 ]
    "$yak" report --group all out/*.log | grep 'hoarder 50 200'
}

lua_is_managed_and_collects_less_in_ample_memory() {
    fresh lua
    echo "lua5.4 -e 'local kept = {} for i = 1, 1e7 do kept[i % 1000] = { i } end'" >list
    "$yak" elastic --memory 2g --output out list
    "$yak" run --log alone.log -- sh list
    [ "$(count_of grow)" -gt 0 ]
    [ $((4 * $(cat out/1.*.log | grep -c '"cause"'))) -lt "$(grep -c '"cause"' alone.log)" ]
}

busy_jobs_take_turns_on_a_processor_and_idle_ones_share_it() {
    fresh turns
    one=$(taskset -cp $$ | sed 's/.*[^0-9]//')
    yes "exec awk 'BEGIN { while (i < 5e6) i++ }'" | head -n 2 >list
    taskset -c "$one" "$yak" elastic --output out list
    [ "$(starts_and_ends)" = 'start end start end' ]
    rm -r out
    printf '%s\n' 'cat pipe' 'echo through >pipe' >list
    mkfifo pipe
    timeout 60 taskset -c "$one" "$yak" elastic --output out list
    [ "$(cat out/1.out)" = through ]
}

a_terminal_shows_the_queue() {
    fresh terminal
    echo 'sleep 0.3' >list
    script -qec "'$yak' elastic --memory 1g list" /dev/null </dev/null >screen
    grep '0 of 1 ended, 0 failed; 1 running, 0 waiting; .* of 1.00 GiB' screen
    "$yak" elastic --output out list 2>&1 >summary | true
    grep 'done' summary
}

# Each holds nearly a third of the budget, and then, once both do, needs as much again. It then waits
# for the file that is named.
write_deadlock() {
    for name in a b; do
        echo "echo first; hoarder 35 0 $name.done >$name & until [ -s a ] && [ -s b ]; do sleep 0.05; done;" \
            "hoarder 35 0 $1; touch $name.done; wait; rm $name.done"
    done >list
}

a_deadlock_swaps_one_job_out_and_loses_nothing() {
    fresh swapped
    write_deadlock list
    watch_memory peak timeout 100 "$yak" elastic --memory 120m --output out list
    [ "$(count_of swap) $(count_of kill)" = '1 0' ]
    [ "$(cat a b out/1.out out/2.out | grep -c whole)" = 4 ]
    [ "$(cat peak)" -le $((120 << 20)) ]
}

a_job_that_cannot_be_swapped_is_killed_and_run_again_alone() {
    fresh killed
    write_deadlock list
    TMPDIR=$PWD/nowhere watch_memory peak timeout 100 "$yak" elastic --memory 120m --output out list >summary 2>errors
    grep 'cannot be swapped out: cannot make a file in .*nowhere' errors
    [ "$(grep -c 'killed for memory, run again alone: done' summary)" = 1 ]
    [ "$(cat out/*.killed.out | head -n 1)" = first ]
    [ "$(cat out/1.out out/2.out | grep -c whole)" = 2 ]
    [ "$(cat peak)" -le $((120 << 20)) ]
}

# The limit on a file's size stands for a disk that fills up halfway.
a_swap_that_fails_halfway_is_undone() {
    fresh halfway
    write_deadlock list
    prlimit --fsize=20000000 timeout 100 "$yak" elastic --memory 120m --output out list 2>errors
    [ "$(grep -c 'cannot be swapped out: .*File too large' errors) $(count_of kill)" = '2 1' ]
    [ "$(cat a b out/1.out out/2.out | grep -c whole)" = 4 ]
}

# Leaves one job swapped out and the other waiting for `go`, and sets $manager.
start_with_one_swapped() {
    write_deadlock go
    "$yak" elastic --memory 120m --output out list >summary &
    manager=$!
    soon grep holding out/1.out out/2.out
}

a_swapped_job_outlives_its_manager() {
    fresh swapped-orphan
    start_with_one_swapped
    swapped=$(jq 'select(.action == "swap").job' out/decisions.log)
    soon grep -q 'TracerPid:.[1-9]' "/proc/$(heap_of "$swapped")/status"
    kill -KILL $manager
    touch go
    soon grep whole a
    soon grep whole b
}

a_job_does_not_run_on_after_its_swapper_is_killed() {
    fresh swapper
    start_with_one_swapped
    swapped=$(jq 'select(.action == "swap").job' out/decisions.log)
    kill -KILL "$(awk '$1 == "TracerPid:" && $2 { print $2 }' "/proc/$(heap_of "$swapped")/status")"
    touch go
    wait $manager
    grep "^ *$swapped .*run again alone: done" summary
    fails grep damaged a b out/*.out
}

a_job_that_is_killed_while_swapped_out_just_ends() {
    fresh ended
    start_with_one_swapped
    swapped=$(jq 'select(.action == "swap").job' out/decisions.log)
    kill -KILL "$(jq 'select(.action == "swap").pid' out/decisions.log)"
    soon grep 137 "out/$swapped.status"
    touch go
    fails wait $manager
    [ "$(count_of kill) $(cat "out/$((3 - swapped)).status")" = '0 0' ]
}

a_job_that_grows_outside_its_heap_is_swapped_too() {
    fresh outside
    printf '%s\n' 'hoarder 50 0 go >held & until grep -q "\"swap\"" out/decisions.log; do sleep 0.05; done; touch go; wait' \
        'until [ -s held ]; do sleep 0.05; done; MALLOC_MIB=80 hoarder 1 0' >list
    timeout 100 "$yak" elastic --memory 140m --output out list
    [ "$(count_of kill)" = 0 ]
    [ "$(cat held out/2.out | grep -c whole)" = 2 ]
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
    "$yak" ctl --json $pid compact | jq -e '.major_count > 0 and .live_bytes >= 20971520 and .resident_bytes < 27e6'
    before=$("$yak" ctl --json $pid | jq '.minor_count + .major_count')
    "$yak" ctl --json $pid minor | jq -e ".minor_count + .major_count > $before"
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
check lua_is_managed_and_collects_less_in_ample_memory
check busy_jobs_take_turns_on_a_processor_and_idle_ones_share_it
check a_terminal_shows_the_queue
check a_deadlock_swaps_one_job_out_and_loses_nothing
check a_job_that_cannot_be_swapped_is_killed_and_run_again_alone
check a_swap_that_fails_halfway_is_undone
check a_swapped_job_outlives_its_manager
check a_job_does_not_run_on_after_its_swapper_is_killed
check a_job_that_is_killed_while_swapped_out_just_ends
check a_job_that_grows_outside_its_heap_is_swapped_too
check a_crash_frees_its_share_and_other_memory_counts
check jobs_outlive_their_manager
check an_interruption_ends_every_job
check ctl_steers_an_unmodified_program
check bad_job_files_and_flags_are_named
