#!/bin/sh
# What each release promised, against this build.
. tests/support/script.sh
build=$(cd "$BUILD" && pwd)

symbols_of() {
    for library in libyak.so libyak-records.so libyak-gc.so; do
        nm -D --defined-only --without-symbol-versions "$build/$library" | awk -v library=$library '$2 != "A" && $3 !~ /^GC_/ { print library, $3 }'
    done | LC_ALL=C sort
}

every_documented_symbol_is_still_there() {
    symbols_of | LC_ALL=C comm -13 - "$1/symbols" | diff /dev/null -
}

the_client_builds_and_runs() {
    $CC -O2 -Iinclude tests/compatibility/client.c -L"$build" -lyak-records -lyak -o "$scratch/client"
    LD_LIBRARY_PATH=$build "$scratch/client"
}

# A later report may say more. corrections.json has the figures that the release got wrong.
its_logs_give_the_same_report() {
    cd "$1"
    "$build/yak" report --json ./*.log 2>"$scratch/errors" >"$scratch/report"
    [ ! -s "$scratch/errors" ]
    jq -e --slurpfile old report.json --slurpfile corrections corrections.json '. as $new |
        reduce $corrections[] as $fix ($old[0]; setpath($fix.path; $fix.value)) | [paths(scalars) as $path |
        getpath($path) == ($new | getpath($path))] | length > 100 and all' "$scratch/report"
}

# Each NAME.snapshot has its figures in NAME.json. Its program is gone, so addresses have no names.
its_snapshots_give_the_same_figures() {
    for snapshot in "$1"/*.snapshot; do
        "$build/yak" heap --json - <"$snapshot" | jq -en --slurpfile old "${snapshot%.*}.json" 'input as $new |
            $old[0] | [paths(scalars) as $path | getpath($path) == ($new | getpath($path))] | length > 30 and all'
    done
}

each_symbol_is_declared_in_a_public_header() {
    symbols_of | awk '{ print $2 }' | grep -vx -e _end -e dlsym | while read -r symbol; do
        grep -qw "$symbol" include/*.h
    done
}

for release in tests/compatibility/*/; do
    check every_documented_symbol_is_still_there "$release"
    check its_logs_give_the_same_report "$release"
    check its_snapshots_give_the_same_figures "$release"
done
check the_client_builds_and_runs
check each_symbol_is_declared_in_a_public_header
