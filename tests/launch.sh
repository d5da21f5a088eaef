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
    jq -se ".[0].collector == \"$1\" and (map(select(.event != \"mark\")) | length) == $(cat count) + 1 and .[-1].allocated_bytes > 0" run.log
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
    exits_with 1 'output on yak is not' compare --repeats=2 -- guile -c '(use-modules (yak)) (display (yak-loaded?))'
    exits_with 1 'on yak with exit status 5' compare -- guile -c '(use-modules (yak)) (exit (if (yak-loaded?) 5 0))'
    "$yak" compare --repeats=2 -- guile -c '(display (getpid))' | grep 'varies on libgc too'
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
check progress_shows_on_a_terminal
check a_folder_with_a_space_works
check the_manual_and_the_completion_know_every_flag
check no_scratch_file_is_left
