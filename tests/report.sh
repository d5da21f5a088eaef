#!/bin/sh
# What yak report and yak compare print. logs.sh has how they read, and findings.sh what they find.
. tests/tools/support.sh

a_missing_figure_is_left_out_with_its_reason() {
    [ "$(figure share boehm.log)" = null ]
    figure missing.share boehm.log | grep 'no timestamps'
    "$yak" report boehm.log | grep 'Left out.*no timestamps.*utilisation'
    figure missing.promoted_bytes_per_s hotspot-g1.log | grep -F 'gc*'
    [ "$(figure 'promoted_bytes_per_s > 0' hotspot-g1-all.log)" = true ]
}

logs_are_grouped_by_flag_or_by_joining_them() {
    cat "$1" "$1" >twice.log
    "$yak" compare --json "$1" --group both "$1" "$1" --group joined twice.log >report.json
    jq -e '.runs | .[1].processes == 2 and .[1].ratios.total_ns.median == 2 and
        .[1].mmu_10ms == .[0].mmu_10ms and .[1].share == .[0].share and
        (.[1] | del(.name)) == (.[2] | del(.name))' report.json
}

epochs_are_summed_by_name() {
    expected=$(jq -sc 'map(select(.name == "odd")) | [length, (map(.allocated_bytes) | add), (map(.escaped_bytes) | add)]' yak.log)
    [ "$(figure 'epochs[] | select(.name == "odd") | [.count, .allocated_bytes, .escaped_bytes] | tojson' yak.log)" = "$expected" ]
}

the_longest_pauses_have_their_clock_time_kind_and_cause() {
    echo '2026-03-01T23:59:59.900-0500: 7200.250: [Full GC (Ergonomics) 9K->5K(20K), 0.2000000 secs]' >old.log
    "$yak" report old.log >terminal
    sed -n 3p terminal | grep -F 'longest took 200 ms, at 2026-03-01 23:59:59.900-05:00: Full (Ergonomics).'
    grep -E '^ +200 ms +2026-03-01 23:59:59.900-05:00 +7200.250 s +Full +Ergonomics$' terminal
    # This log's stamp is the end of the pause.
    echo '[2026-03-02T00:00:00.100+0530][9.5s] GC(8) Pause Young (Mixed) (G1 Evacuation Pause) 9M->5M(20M) 200.000ms' >new.log
    [ "$(figure 'longest[0] | join("|")' new.log)" = '200000000|2026-03-01T23:59:59.900+05:30|9300000000|Mixed|G1 Evacuation Pause' ]
    printf '%s\n' '{"format":"yak-log","version":1,"collector":"yak","unix_ms":86400000,"at_ns":5e9}' \
        '{"event":"epoch","start_ns":6.5e9,"pause_ns":1,"name":"job"}' >child.log
    [ "$(TZ=UTC-2 figure 'longest[0] | .time + .cause' child.log)" = 1970-01-02T02:00:01.500+02:00job ]
    [ "$(figure 'longest[0] | [.time, .cause] | tojson' v8.log)" = '[null,"allocation failure"]' ]
}

a_comparison_opens_with_the_run_time() {
    "$yak" compare go.log hotspot-serial.log | sed -n 2p | grep 'hotspot-serial.log against go.log: run time 1.39x, total pause 94.1x'
}

names_stay_text() {
    name='=1+1,\\"<script>\\u001b[31m\\n'
    sed "s/\"odd\"/\"$name\"/" yak.log >'<b>.log'
    "$yak" report --html page.html --trace trace.json '<b>.log' >terminal
    grep -F '<script>\u001b[31m\u000a' terminal
    fails grep "$(printf '\033')" terminal
    [ "$(grep -o '<script' page.html | wc -l)" = 1 ]
    fails grep '<b>\.log' page.html
    "$yak" report --csv '<b>.log' | grep -F ",epoch,\"'=1+1,\"\"<script>"
    figure 'epochs[].name' '<b>.log' | grep -F '=1+1,"<script>'
    jq -e '[.traceEvents[] | select(.cat == "epoch")] | length == 6' trace.json
}

the_page_has_every_chart_and_needs_no_other_file() {
    "$yak" compare --html page.html yak.log go.log boehm.log
    for chart in 'Pause timeline' Percentiles 'Minimum mutator utilisation' 'Heap over time' 'Heap by pause'; do
        grep -q "<b>$chart" page.html
    done
    fails grep -E 'src=|href=|url\(|\b(nan|inf)\b' page.html
}

the_trace_has_every_pause() {
    "$yak" compare --trace trace.json go.log v8.log
    [ "$(jq '[.traceEvents[] | select(.ph == "X" and .pid == 2)] | length' trace.json)" = "$(figure count v8.log)" ]
}

csv_is_a_rectangle_with_the_same_figures() {
    "$yak" compare --csv yak.log go.log >report.csv
    [ "$(awk -F, '{ print NF }' report.csv | sort -u | wc -l)" = 1 ]
    grep "^\"go.log\",all,\"\",$(figure count go.log),$(figure total_ns go.log)," report.csv
}

a_gate_sets_the_exit_code() {
    "$yak" report --fail-if 'p99>10s' --fail-if 'heap > 1.5GiB' --fail-if 'mmu100ms<1%' go.log
    "$yak" compare --fail-if 'max>2ms' --fail-if 'total>=1x' v8.log go.log
    exits_with 1 "go.log fails on 'p99>1us'" report --fail-if 'p99>1us' go.log
    exits_with 1 'v8.log fails' compare --fail-if 'total>1.1x' go.log v8.log
    exits_with 2 'no timestamps' report --fail-if 'share>5%' boehm.log
    exits_with 2 '10ms' report --fail-if 'p99>10' go.log
    exits_with 2 'no figure' report --fail-if 'p98>1ms' go.log
}

nothing_is_overwritten_by_mistake() {
    cp go.log kept.log
    echo old >old.html
    exits_with 2 'will not overwrite' report --html kept.log v8.log
    exits_with 2 'No such file' report --html old.html nowhere.log
    cmp go.log kept.log
    [ "$(cat old.html*)" = old ]
    fails "$yak" report go.log >/dev/full
}

colour_is_only_for_a_terminal() {
    on_terminal() {
        script -qec "env TERM=xterm $1 '$yak' report go.log" /dev/null </dev/null | grep -c "$(printf '\033')"
    }
    on_terminal NO_COLOR=
    fails on_terminal NO_COLOR=1
}

usage_is_explained() {
    "$yak" --version | grep '^yak [0-9]'
    for command in run compare report; do
        "$yak" $command --help | grep "^Usage: yak $command"
        exits_with 2 "yak $command --help" $command
        exits_with 2 'unknown option --frob' $command --frob
    done
    exits_with 2 'two logs' compare go.log
    exits_with 2 'needs a program' compare --repeats 3 go.log v8.log
    exits_with 2 'unknown command' frob
}

for log in yak.log go.log hotspot-g1-all.log; do
    check logs_are_grouped_by_flag_or_by_joining_them $log
done
check a_missing_figure_is_left_out_with_its_reason
check epochs_are_summed_by_name
check the_longest_pauses_have_their_clock_time_kind_and_cause
check a_comparison_opens_with_the_run_time
check names_stay_text
check the_page_has_every_chart_and_needs_no_other_file
check the_trace_has_every_pause
check csv_is_a_rectangle_with_the_same_figures
check a_gate_sets_the_exit_code
check nothing_is_overwritten_by_mistake
check colour_is_only_for_a_terminal
check usage_is_explained
