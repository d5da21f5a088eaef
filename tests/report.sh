#!/bin/sh
# yak report, and yak compare of logs.
. tests/support/script.sh
yak=$(cd "$BUILD" && pwd)/yak
cp tests/tools/fixtures/*.log "$scratch"
cd "$scratch" || exit

# figure KEY LOG...
figure() {
    key=$1
    shift
    "$yak" report --json "$@" | jq -r ".runs[0].$key"
}

# One pause a line, in milliseconds, found without yak.
pauses_in() {
    case $1 in
    hotspot*) sed -n 's/.*GC([0-9]*) Pause .* \([0-9.]*\)ms$/\1/p' "$1" ;;
    go*) sed -n 's/.*%: \([0-9.]*\)+[0-9.]*+\([0-9.]*\) ms clock.*/\1\n\2/p' "$1" ;;
    v8*) sed -n 's|.* MB, \([0-9.]*\) / .*|\1|p' "$1" ;;
    boehm*) awk '/^Complete collection/ { printf "%.6f\n", $4 + $6 / 1e6 }' "$1" ;;
    yak*) jq 'select(.event) | .pause_ns / 1e6' "$1" ;;
    esac
}

agrees_with_awk() {
    expected=$(pauses_in "$1" | sort -g | awk '{ ns[NR] = $1 * 1e6; total += ns[NR] }
        END { if (NR > 5) printf "[%d,%.0f,%.0f,%.0f]", NR, total, ns[int((NR + 1) / 2)], ns[NR] }')
    [ "$("$yak" report --json "$1" 2>errors | jq -c '.runs[0] | [.count, .total_ns, .p50_ns, .max_ns]')" = "$expected" ]
    [ ! -s errors ]
}

reads_the_same_however_it_was_kept() {
    "$yak" report --json - <"$1" >expected
    same() {
        "$yak" report --json - 2>errors | cmp - expected
        [ ! -s errors ]
    }
    sed 's/$/\r/' "$1" | same
    tr '\n' '\r' <"$1" | same
    { printf '\357\273\277' && cat "$1"; } | same
    for encoding in UTF-16 UTF-16BE UTF-16LE UTF-32; do
        sed 's/$/\r/' "$1" | iconv -t $encoding | same
    done
    sed 's/ /\o302\o240/g' "$1" | same
    iconv -t UTF-16 "$1" | gzip | same
    sed 's/\([0-9]\)\.\([0-9]\)/\1,\2/g' "$1" | same
    sed 's/^/Dec 20 10:00:01 host app[12]: /; G' "$1" | same
    sed 'i {"event": "login", "user": "gc 5"} Using GC(s) [1:2] \o377' "$1" | same
}

a_cut_last_line_gets_a_warning() {
    grep -E 'ms clock|Pause.*ms$| ms: |"event"|^Complete' "$1" >pauses
    { cat "$1" && tail -n 1 pauses | head -c "$2"; } >cut.log
    [ "$(figure total_ns cut.log 2>errors)" = "$(figure total_ns "$1")" ]
    grep 'cut.log:[0-9]*: .*cut off' errors
    head -c -1 yak.log | "$yak" report - 2>errors
    [ ! -s errors ]
}

a_damaged_or_huge_line_is_skipped_with_a_warning() {
    { sed '3s/clock/#/' go.log && head -c 9000000 /dev/zero | tr '\0' x && echo; } >bad.log
    [ "$(figure count bad.log 2>errors)" = $(($(figure count go.log) - 2)) ]
    grep 'bad.log:3: .*damaged' errors
    grep 'limit of 8 MiB' errors
    gzip <hotspot-g1-all.log | head -c 2000 >cut.gz
    exits_with 0 'cut off' report cut.gz
}

a_useless_file_gets_its_cause() {
    echo 'hello' >text.log
    sed 's/"version":1/"version":2/' yak.log >newer.log
    exits_with 2 'text.log: no GC events' report go.log text.log
    exits_with 2 'no GC events' report /dev/null
    exits_with 2 'version 2' report newer.log
    exits_with 2 '-Xlog:gc*' report hotspot-z.log
    exits_with 2 'No such file' report nowhere.log
    exits_with 2 'Is a directory' report .
    [ ! -s output ]
}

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

names_stay_text() {
    name='=1+1,\\"<script>\\u001b[31m\\n'
    sed "s/\"odd\"/\"$name\"/" yak.log >'<b>.log'
    "$yak" report --html page.html --trace trace.json '<b>.log' >terminal
    grep -F '<script>\u001b[31m\u000a' terminal
    fails grep "$(printf '\033')" terminal
    fails grep -e '<script' -e '<b>\.log' page.html
    "$yak" report --csv '<b>.log' | grep -F ",epoch,\"'=1+1,\"\"<script>"
    figure 'epochs[].name' '<b>.log' | grep -F '=1+1,"<script>'
    jq -e '[.traceEvents[] | select(.cat == "epoch")] | length == 6' trace.json
}

the_page_has_every_chart_and_needs_no_other_file() {
    "$yak" compare --html page.html yak.log go.log boehm.log
    for chart in 'Pause timeline' Percentiles 'Minimum mutator utilisation' 'Heap over time' 'Heap by pause'; do
        grep -q "<b>$chart" page.html
    done
    fails grep -E 'src=|href=|url\(|nan|inf' page.html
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

for log in *.log; do
    [ "$log" = hotspot-z.log ] && continue
    check agrees_with_awk "$log"
    check reads_the_same_however_it_was_kept "$log"
done
check a_cut_last_line_gets_a_warning go.log 60
check a_cut_last_line_gets_a_warning v8.log 70
check a_cut_last_line_gets_a_warning yak.log 90
check a_cut_last_line_gets_a_warning boehm.log 33
check a_cut_last_line_gets_a_warning hotspot-serial.log 50
for log in yak.log go.log hotspot-g1-all.log; do
    check logs_are_grouped_by_flag_or_by_joining_them $log
done
check a_damaged_or_huge_line_is_skipped_with_a_warning
check a_useless_file_gets_its_cause
check a_missing_figure_is_left_out_with_its_reason
check epochs_are_summed_by_name
check names_stay_text
check the_page_has_every_chart_and_needs_no_other_file
check the_trace_has_every_pause
check csv_is_a_rectangle_with_the_same_figures
check a_gate_sets_the_exit_code
check nothing_is_overwritten_by_mistake
check colour_is_only_for_a_terminal
check usage_is_explained
