#!/bin/sh
# yak run, and yak compare of a program. Nothing here depends on how long a run takes.
# shellcheck disable=SC2016 # much is quoted for an inner shell
. tests/support/script.sh
top=$PWD
build=$(cd "$BUILD" && pwd)
yak=$build/yak
cd "$scratch" || exit
mkdir temporary
export TMPDIR="$scratch/temporary" XDG_CACHE_HOME="$scratch" GUILE_AUTO_COMPILE=0
churn='(do ((i 0 (+ i 1))) ((= i 20)) (iota 50000))'

streams_and_status_pass_through() {
    status=0
    echo '(1 2)' | "$yak" run --gc="$1" -- guile -c '(display (read)) (display "e" (current-error-port)) (exit 7)' \
        >output 2>errors || status=$?
    [ "$status $(cat output) $(cat errors)" = '7 (1 2) e' ]
}

signals_pass_both_ways() {
    [ "$(guile -c "(display (status:term-sig (system* \"$yak\" \"run\" \"sh\" \"-c\" \"kill -USR1 \$\$\")))")" = 10 ]
    mkfifo ready
    "$yak" run sh -c 'trap "exit 9" TERM; echo >ready; while :; do sleep 0.1; done' &
    read -r _ <ready
    kill -TERM $!
    status=0
    wait $! || status=$?
    [ $status = 9 ]
}

both_collectors_write_the_log() {
    "$yak" run --gc="$1" --log=run.log -- guile -c "(chdir \"/\") $churn (display (assq-ref (gc-stats) 'gc-times))" >count
    jq -se ".[0].collector == \"$1\" and (map(select(.event != \"mark\")) | length) == $(cat count) + 2 and
        .[-2].allocated_bytes > 0 and .[-1].event == \"exit\"" run.log
    "$yak" report run.log
}

flags_are_the_option_table() {
    "$yak" run --max-heap 1.5G --gc-threads=3 --verify --mode=full --log=run.log guile -c "$churn"
    jq -se '.[0].max_heap == 1610612736 and .[0].gc_threads == 3 and (map(.mode | values) | unique) == ["full"]' run.log
    exits_with 2 'YAK_MAX_HEAP=lots' run --max-heap=lots -- touch ran
    [ ! -e ran ]
    sed -n 's/^| `\([a-z_]*\)` | `YAK.*/--\1/p' "$top/docs/options.md" | tr _ - | sort >documented
    "$yak" run --help | sed -n '/YAK_/,$s/^  \(--[a-z-]*\).*/\1/p' | sort | diff documented -
}

the_guile_module_is_found() {
    [ "$("$yak" run guile -c '(use-modules (yak)) (display (yak-loaded?))')" = '#t' ]
    [ "$("$yak" run --gc=boehm guile -c '(use-modules (yak)) (display (yak-loaded?))')" = '#f' ]
}

the_recorder_keeps_the_programs_own_callback() {
    echo '#include <gc.h>
          static int ends;
          static void note(GC_EventType event) { ends += event == GC_EVENT_END; }
          int main(void) { GC_malloc(1); GC_set_on_collection_event(note); GC_gcollect(); return ends; }' |
        $CC -x c - -lgc -o callback
    fails "$yak" run --gc=boehm --log=run.log ./callback
    [ "$(grep -c major run.log)" = 2 ]
}

what_cannot_be_preloaded_is_named() {
    echo 'int main(void) { return 3; }' | $CC -static -x c - -o static
    exits_with 3 'statically linked' run ./static
    exits_with 2 'statically linked' compare -- ./static
    exits_with 0 'never used libgc' run true
    exits_with 0 'never used libgc' run --gc=boehm true
    exits_with 2 'never used libgc' compare -- true
    exits_with 127 'No such file' run ./nothing
    exits_with 126 'Permission denied' run "$top/Makefile"
    cp /bin/true setuid
    if chown nobody setuid; then chmod u+s setuid; else ln -sf /usr/bin/passwd setuid; fi
    "$yak" run ./setuid --help 2>&1 | grep 'is setuid'
}

a_comparison_gives_ratios_and_replays_the_input() {
    echo 42 | "$yak" compare --repeats=3 --json --html page.html --trace trace.json -- \
        guile -c "$churn (unless (eqv? (read) 42) (exit 1))" >report.json 2>errors
    [ ! -s errors ]
    jq -e '.repeats == 3 and (.agreement | test("agree")) and (.runs | map(.name)) == ["boehm", "yak"] and
        (.runs[1].ratios.peak_rss_bytes | .least <= .median and .median <= .most and .verdict != null)' report.json
    grep -q spread page.html
    jq -e '.traceEvents | map(.pid) | unique == [1, 2]' trace.json
}

a_disagreement_fails_the_comparison() {
    exits_with 1 'standard output on yak is not' compare --repeats=2 -- guile -c '(use-modules (yak)) (display (yak-loaded?))'
    exits_with 1 'on yak with exit status 5' compare -- guile -c '(use-modules (yak)) (exit (if (yak-loaded?) 5 0))'
    "$yak" compare --repeats=2 -- guile -c '(display (getpid))' | grep 'varies on libgc too'
}

any_settings_are_set_side_by_side() {
    job='(use-modules (yak)) (with-epoch (iota 200000)) (display (getenv "SEEN")) (display (getenv "YAK_MIN_HEAP"))'
    SEEN=1 "$yak" compare --json --repeats=2 --min-heap=2m --setting yak --setting=--ignore-epochs --setting 'stock SEEN=1' \
        -- guile -c "$job" >report.json
    jq -e '.runs | map(.name) == ["yak", "--ignore-epochs", "stock SEEN=1"] and map(.collector) == ["yak", "yak", "libgc"] and
        .[0].epochs[0].allocated_bytes > 3e6 and (.[1].epochs[0].allocated_bytes // 0) == 0 and .[2].ratios.run_time_ns.verdict' report.json
    exits_with 1 'standard output on SEEN=2 is not that on yak' compare --repeats=2 --setting yak --setting SEEN=2 -- guile -c "$job"
    exits_with 2 'from 2 to 24 times' compare --setting yak -- true
    exits_with 2 'frob is not yak, stock' compare --setting yak --setting frob -- true
    exits_with 2 'YAK_MAX_HEAP=lots' compare --setting yak --setting max-heap=lots -- true
}

a_program_on_libyak_is_compared_with_itself() {
    $CC -I"$top/include" "$top/examples/batches.c" -L"$build" -lyak -Wl,-rpath,"$build" -o batches
    exits_with 2 'no stock collector' compare -- ./batches
    "$yak" compare --json --repeats=1 --setting yak --setting ignore-epochs -- ./batches |
        jq -en 'input | [.runs[] | any(.kinds[]; .name == "minor")] == [false, true]'
}

the_verdict_says_what_was_checked() {
    writing() { echo "(use-modules (yak)) (with-output-to-file \"result\" (lambda () (display $1)))"; }
    "$yak" compare --repeats=2 -- guile -c "$(writing '(yak-loaded?)')" | tr -s ' \n' ' ' |
        grep 'The exit status and standard output agree. Nothing else was checked: --check-file'
    exits_with 1 'result on yak is not that on libgc' compare --repeats=2 --check-file result -- guile -c "$(writing '(yak-loaded?)')"
    "$yak" compare --repeats=2 --check-file result -- guile -c "$(writing 1)" | grep 'standard output and result agree'
    exits_with 2 'did not write it' compare --check-file result -- guile -c 1
    exits_with 2 'No such file' compare --check-file nothing -- guile -c 1
}

an_option_that_would_do_nothing_is_refused() {
    exits_with 2 '--max-heap would do nothing on the stock collector' run --gc=stock --max-heap=1G touch ran
    exits_with 2 '--private-epochs would do nothing for a libgc program' run --private-epochs guile -c 1
    exits_with 2 'without --log' run --profile touch ran
    exits_with 2 'without --profile' run --profile-interval=1k touch ran
    exits_with 2 'with --ignore-epochs' run --ignore-epochs --region-limit=1m touch ran
    exits_with 2 'on the stock collector' compare --setting yak --setting 'stock verify' -- touch ran
    exits_with 2 'on the stock collector' compare --verify --setting stock --setting 'stock A=1' -- touch ran
    exits_with 2 'has its own' compare --nursery=1m --setting nursery=2m --setting nursery=3m -- touch ran
    exits_with 2 'needs a program' compare --check-file result a.log b.log
    [ ! -e ran ]
}

libgc_tells_what_it_allocated_without_a_collection() {
    echo '#include <gc.h>
          int main(void) { GC_init(); GC_disable(); return !GC_malloc(1 << 20); }' | $CC -x c - -lgc -o lazy
    "$yak" run --gc=stock --log=run.log ./lazy
    "$yak" report run.log | head -n 1 | grep -F 'run.log (libgc log)'
    "$yak" report --json run.log | jq -en 'input | .runs[0] | .allocated_bytes >= 1048576 and .peak_heap_bytes == null'
    grep -v '"exit"' run.log | "$yak" report --json - | jq -en 'input | .runs[0] | .allocated_bytes == null and .missing.allocated_bytes'
}

an_epoch_around_collections_is_counted_once() {
    "$yak" run --log=run.log --region-limit=4m -- guile -c '(use-modules (yak))
        (with-epoch (do ((i 0 (+ i 1))) ((= i 60000)) (make-vector 127 i)))
        (display (assq-ref (gc-stats) (quote heap-total-allocated)))' >total
    grep -v '"exit"' run.log | "$yak" report --json - |
        jq -en --slurpfile total total 'input | .runs[0] | .count > 3 and (.allocated_bytes / $total[0] | . > 0.9 and . < 1.02)'
}

ctl_takes_the_id_of_yak_run() {
    "$yak" run --control -- sh -c '"$0" 1 1 finished; :' "$build/tests/hoarder" &
    for _ in $(seq 300); do
        "$yak" ctl --json $! >state 2>errors && break
        sleep 0.1
    done
    touch finished
    jq -e ".program == \"hoarder\" and .pid != $!" state
    wait
}

progress_shows_on_a_terminal() {
    script -qec "'$yak' compare --repeats=1 -- guile -c 1" /dev/null </dev/null | grep 'run 2 of 2'
}

a_folder_with_a_space_works() {
    mkdir 'my tools'
    cp "$yak" "$build/libyak-gc.so" 'my tools'
    'my tools/yak' run --log=run.log guile -c 1
    grep '"collector":"yak"' run.log
}

the_manual_and_the_completion_know_every_flag() {
    for command in run compare report; do
        "$yak" $command --help | sed -n '/YAK_/q; s/^  --\([a-z-]*\).*/\1/p'
    done >flags
    while read -r flag; do
        sed 's/\\-/-/g' "$top/docs/yak.1" | grep -e "--$flag"
    done <flags
    complete='. "$0"; COMP_WORDS=("$@"); COMP_CWORD=$(($# - 1)); _yak; echo "${COMPREPLY[*]}"'
    [ "$(bash -c "$complete" "$top/tools/yak.bash" "$yak" compare --re)" = '--repeats --region-limit --release-delay-ms' ]
    [ "$(bash -c "$complete" "$top/tools/yak.bash" "$yak" run --gc = b)" = boehm ]
}

no_scratch_file_is_left() {
    [ -z "$(ls temporary)" ]
}

exec </dev/null
for collector in yak boehm; do
    check streams_and_status_pass_through $collector
    check both_collectors_write_the_log $collector
done
check signals_pass_both_ways
check flags_are_the_option_table
check the_guile_module_is_found
check the_recorder_keeps_the_programs_own_callback
check what_cannot_be_preloaded_is_named
check a_comparison_gives_ratios_and_replays_the_input
check a_disagreement_fails_the_comparison
check any_settings_are_set_side_by_side
check a_program_on_libyak_is_compared_with_itself
check the_verdict_says_what_was_checked
check an_option_that_would_do_nothing_is_refused
check libgc_tells_what_it_allocated_without_a_collection
check an_epoch_around_collections_is_counted_once
check ctl_takes_the_id_of_yak_run
check progress_shows_on_a_terminal
check a_folder_with_a_space_works
check the_manual_and_the_completion_know_every_flag
check no_scratch_file_is_left
