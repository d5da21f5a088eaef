#!/bin/sh
# How yak report reads: every format, however it was kept, and nothing misread in silence.
. tests/tools/support.sh

# One pause a line, in milliseconds, found without yak. A pause that lies inside the next is left out.
pauses_in() {
    case $1 in
    hotspot*) sed -n '/CMS Final Remark/d; s/.*GC([0-9]*) \([yYO]: \)\{0,1\}Pause .* \([0-9.]*\)ms$/\2/p' "$1" ;;
    jdk8-*-bare*) grep -v -e concurrent -e 'Final Remark.*->.* secs]$' "$1" | sed -n 's/.*, \([0-9.]*\) secs]$/\1/p' | to_ms ;;
    jdk8-g1*) grep -v concurrent "$1" | sed -n 's/.*, \([0-9.]*\) secs]$/\1/p' | to_ms ;;
    jdk8*) awk '/YG occupancy/ { inner = 1 } /CMS-remark/ { inner = 0 } !inner' "$1" |
        sed -n 's/.*, \([0-9.]*\) secs] \[Times.*/\1/p' | to_ms ;;
    go*) sed -n 's/.*%: \([0-9.]*\)+[0-9.]*+\([0-9.]*\) ms clock.*/\1\n\2/p' "$1" ;;
    v8*) sed -n '/Last few GCs/q; s|.* MB, \([0-9.]*\) / .*|\1|p' "$1" ;;
    boehm*) awk '/^Complete collection/ { printf "%.6f\n", $4 + $6 / 1e6 }' "$1" ;;
    drop-in*) sed -n 's/.* in \([0-9]*\) us.*/\1e-3/p' "$1" ;;
    yak*) jq 'select(.event) | .pause_ns / 1e6' "$1" ;;
    esac
}

to_ms() {
    awk '{ printf "%.4f\n", $1 * 1000 }'
}

agrees_with_awk() {
    expected=$(pauses_in "$1" | sort -g | awk '{ ns[NR] = $1 * 1e6; total += ns[NR] }
        END { if (NR > 5) printf "[%d,%.0f,%.0f,%.0f]", NR, total, ns[int((NR + 1) / 2)], ns[NR] }')
    [ "$("$yak" report --json "$1" 2>errors | jq -c '.runs[0] | [.count, .total_ns, .p50_ns, .max_ns]')" = "$expected" ]
    [ ! -s errors ]
}

# The report on standard input, less the clock times that a wrapper adds.
report() {
    "$yak" report --json - 2>errors | grep -v '"time":'
    [ ! -s errors ]
}

reads_the_same_however_it_was_kept() {
    report <"$1" >expected
    same() { report | cmp - expected; }
    sed 's/$/\r/' "$1" | same
    tr '\n' '\r' <"$1" | same
    head -c -1 "$1" | same
    { printf '\357\273\277' && cat "$1"; } | same
    { head -c 70000 /dev/zero && cat "$1"; } | same
    for encoding in UTF-16 UTF-16BE UTF-32; do
        sed 's/$/\r/' "$1" | iconv -t $encoding | same
    done
    sed 's/ /\o302\o240/g' "$1" | same
    iconv -t UTF-16 "$1" | gzip | same
    sed 's/\([0-9]\)\.\([0-9]\)/\1,\2/g' "$1" | same
    sed 's/^/Dec 20 10:00:01 host app[12]: /; G' "$1" | same
    sed 'i {"event": "login", "user": "gc 5"} Using GC(s) [1:2] [GCS] \o377' "$1" | same
    jq -Rc '{log: (. + "\n"), stream: "stderr", time: "2026-01-01T00:00:01.5Z"}' "$1" | sed 's/>/\\u003e/g' | same
    sed 's/^\(.\{0,30\}\)/2026-01-01T00:00:01Z stdout P \1\n2026-01-01T00:00:01Z stderr F other\n2026-01-01T00:00:01Z stdout F /' "$1" | same
    sed 's/^/\o033[36mweb-1  |\o033[0m /' "$1" | same
}

every_compression_and_archive_is_read() {
    report <go.log >expected
    for packer in gzip xz zstd bzip2 'zip -q'; do
        $packer <go.log | report | cmp - expected
    done
    mkdir -p kept/__MACOSX
    gzip <go.log >kept/gc.log.gz
    echo junk | tee kept/__MACOSX/._gc.log >kept/README
    zip -qr kept.zip kept
    tar -cJf kept.tar.xz kept
    for archive in kept.zip kept.tar.xz; do
        [ "$(figure total_ns $archive 2>errors)" = "$(figure total_ns go.log)" ]
        [ "$(grep ^yak errors)" = "yak: $archive:kept/README: skipped, as it has no GC pauses" ]
    done
    zip -q text.zip kept/README
    exits_with 2 'no GC events' report text.zip
    head -c 500 kept.zip >cut.zip
    exits_with 2 'cut.zip: cannot be read' report cut.zip
}

a_wrapper_gives_the_clock_time() {
    sed 's/^/2026-05-06T07:08:09.5+02:00 stderr F /' v8.log | holds '.longest[0].time | startswith("2026-05-06T07:08:09.46")' -
}

# HotSpot reuses the numbers in a ring, so the third piece comes first by name.
a_rotated_set_is_one_process() {
    rm -rf set
    mkdir set
    split -n l/4 "$1" set/
    gzip <set/aa >set/gc.log.2.gz
    mv set/ab set/gc.log.3
    mv set/ac set/gc.log.0
    mv set/ad set/gc.log
    zip -q set/all.zip set/gc.log*
    "$yak" report --json "$1" | jq '.runs | map(del(.name))' >expected
    "$yak" report --json set/all.zip | jq '.runs | map(del(.name))' | cmp - expected
    "$yak" report --json --group all set/gc.log* | jq '.runs | map(del(.name))' | cmp - expected
    [ "$2" = early ] || "$yak" report --json set/gc.log* | jq '.runs | map(del(.name))' | cmp - expected
}

like_names_alone_make_no_set() {
    cp go.log run.1
    cp go.log run.2
    "$yak" report --json run.1 run.2 | jq -en 'input | .runs | length == 2'
    head -n 5 go.log >part.1
    tail -n +6 go.log >part.2
    "$yak" compare --json part.1 part.2 | jq -en 'input | .runs | length == 2'
}

a_missing_file_of_a_set_adds_no_time() {
    pause='[GC (Allocation Failure) 9K->5K(20K), 0.0100000 secs]'
    printf '%s\n' "100.000: $pause" "200.000: $pause" >gap.log.0
    printf '%s\n' "900.000: $pause" "950.000: $pause" >gap.log.2
    holds '.count == 4 and .run_time_ns == 150.02e9' gap.log.*
}

# interleave LOG PREFIX PREFIX: the log twice over, a line of each in turn.
interleave() {
    sed "h; s/^/$2/p; g; s/^/$3/" "$1"
}

is_twice() {
    "$yak" compare --json "$1" - 2>errors | jq -en 'input | .runs[1] | .processes == 2 and .skipped_lines == 0 and
        (.ratios | [.count, .total_ns, .allocated_bytes, .run_time_ns] | all(.median == 2))'
}

interleaved_processes_are_told_apart() {
    interleave go.log '' '' | is_twice go.log
    interleave hotspot-g1-all.log 'a-1  | ' 'b-1  | ' | is_twice hotspot-g1-all.log
    interleave jdk8-cms.log '[pod\/a\/app] ' '[pod\/b\/app] ' | is_twice jdk8-cms.log
    interleave yak.log 'May 1 host a[1]: ' 'May 1 host a[2]: ' | is_twice yak.log
    interleave hotspot-serial.log '[11]' '[12]' | is_twice hotspot-serial.log
    sed 'p; s/:0x/:0x1/' v8.log | is_twice v8.log
}

interleaving_that_cannot_be_undone_leaves_figures_out() {
    interleave "$1" '' '' >both.log
    [ "$1" != yak.log ] || { cat yak.log && tail -n +2 yak.log; } >both.log
    holds ".total_ns == 2 * $(figure total_ns "$1") and ([.run_time_ns, .allocated_bytes, .processes] | all(. == null)) and
        (.missing.share | test(\"share a log\"))" both.log
}

the_last_few_collections_of_v8_count_once() {
    sed -n '/Last few/,$p' v8-crash.log >crash-only.log
    holds '.count == 1' crash-only.log
    sed '/Last few/,$d' v8-crash.log >trace-only.log
    { head -n -1 trace-only.log | head -n -1 && cat crash-only.log && tail -n 2 trace-only.log; } >reordered.log
    [ "$(figure total_ns reordered.log)" = "$(figure total_ns trace-only.log)" ]
}

shenandoah_allocates_between_its_phases() {
    printf '[%ss] GC(0) %s\n' 1.0 'Pause Init Mark 0.100ms' 1.1 'Concurrent marking 100M->150M(999M) 90.0ms' \
        1.2 'Concurrent cleanup 700M->50M(999M) 0.1ms' 1.3 'Pause Full 60M->40M(999M) 5.000ms' |
        holds '.allocated_bytes == 710 * 1048576 and .peak_heap_bytes == 700 * 1048576' -
    # The program allocates 195 MiB, whichever collector it has.
    for log in jdk8-parallel.log jdk8-g1.log jdk8-serial.log hotspot-g1.log; do
        holds '.allocated_bytes / 1048576 | . > 193 and . < 198' $log
    done
}

an_untraced_region_has_not_escaped() {
    epoch='"event":"epoch","start_ns":1,"pause_ns":1,"allocated_bytes":100,"moved_bytes":0'
    printf '{%s,%s}\n' "$epoch" '"name":"new","stopped_world":false,"traced":false' \
        "$epoch" '"name":"old","stopped_world":false,"escaped_bytes":100,"escapes":[{"depth":0,"bytes":100}]' \
        "$epoch" '"name":"old","stopped_world":true,"escaped_bytes":10' >untraced.log
    holds '.promoted_bytes_per_s == 0 and (.epochs | map([.name, .escaped_share, .untraced_bytes])) ==
        [["old", 0.1, 100], ["new", null, 100]]' untraced.log
    "$yak" report untraced.log | grep -E '^ +new +1 +100 B +100 B +- +100%'
}

a_line_of_small_epochs_gives_each_pause() {
    echo '{"event":"epochs","start_ns":1000,"count":3,"allocated_bytes":90,"name":"e","escaped_bytes":9,"pauses":[0,5,100,7,-50,6]}' |
        holds '[.count, .total_ns, .p50_ns, .run_time_ns, .allocated_bytes, .epochs[0].escaped_share] == [3, 18, 6, 107, 90, 0.1]' -
}

a_cut_last_line_gets_a_warning() {
    grep -E 'ms clock|Pause.*ms$| ms: |"event"|^Complete|Full GC|^yak' "$1" >pauses
    { cat "$1" && tail -n 1 pauses | head -c "$2"; } >cut.log
    [ "$(figure total_ns cut.log 2>errors)" = "$(figure total_ns "$1")" ]
    grep 'cut.log:[0-9]*: .*cut off' errors
}

# a_line_that_is_not_understood_is_counted LOG PAUSES-LOST SED-SCRIPT
a_line_that_is_not_understood_is_counted() {
    sed "$3" "$1" >bad.log
    holds ".count == $(figure count "$1") - $2 and .skipped_lines == 1" bad.log 2>errors
    grep 'bad.log:[0-9]*: .*not understood' errors
    "$yak" report bad.log | grep '1 line could not be read'
}

a_huge_line_or_cut_stream_gets_a_warning() {
    { cat go.log && head -c 9000000 /dev/zero | tr '\0' x && echo; } >huge.log
    exits_with 0 'limit of 8 MiB' report huge.log
    for _ in $(seq 20); do cat hotspot-g1-all.log; done | gzip | head -c -2000 >cut.gz
    exits_with 0 'cut off' report cut.gz
    gzip <go.log | head -c 200 >cut.gz
    exits_with 2 'cut.gz: cannot be read' report cut.gz
}

a_useless_file_gets_its_cause() {
    echo 'hello' >text.log
    sed 's/"version":1/"version":2/' yak.log >newer.log
    grep -v 'Pause.*ms' hotspot-g1-all.log >tags.log
    grep stopped jdk8-g1.log >safepoints.log
    exits_with 2 'text.log: no GC events' report go.log text.log
    exits_with 2 'no GC events' report /dev/null
    exits_with 2 'version 2' report newer.log
    exits_with 2 '-Xlog:gc*' report hotspot-z.log
    exits_with 2 '-Xlog:gc*' report --fail-if 'max>1ms' tags.log
    exits_with 2 '-verbose:gc' report safepoints.log
    exits_with 2 'No such file' report nowhere.log
    exits_with 2 'Is a directory' report .
    [ ! -s output ]
}

another_collector_is_refused_by_name() {
    while IFS='|' read -r name line; do
        echo "$line" >other.log
        exits_with 2 "$name" report other.log
    done <<'END'
OpenJ9|<gc-op id="4" type="scavenge" timems="1.5" />
IBM|<GC(7): freed 100 bytes in 2 ms>
JRockit|[INFO ][memory ] [YC#1] 1.0-1.1: YC 9KB->5KB (20KB), 0.1 s
GraalVM|[Full GC (CollectOnAllocation) 9K->5K, 0.01 secs]
GraalVM|[1.5s] GC(0) Pause Incremental GC (Collect on allocation) 9.00M->5.00M 1.500ms
Android|Background concurrent copying GC freed 9(1KB) AllocSpace objects
Mono|GC_MINOR: (Nursery full) time 1.00ms
END
}

for log in *.log; do
    [ "$log" = hotspot-z.log ] || check agrees_with_awk "$log"
done
for log in boehm.log drop-in.log go.log hotspot-g1.log hotspot-parallel-all.log hotspot-z-generational.log jdk8-cms.log \
    jdk8-g1.log v8-crash.log yak.log; do
    check reads_the_same_however_it_was_kept $log
done
check every_compression_and_archive_is_read
check a_wrapper_gives_the_clock_time
for log in go.log hotspot-g1.log hotspot-serial-all.log yak.log; do
    check a_rotated_set_is_one_process $log late
done
check a_rotated_set_is_one_process jdk8-g1-bare.log early
check like_names_alone_make_no_set
check a_missing_file_of_a_set_adds_no_time
check interleaved_processes_are_told_apart
for log in hotspot-serial.log jdk8-g1-bare.log yak.log; do
    check interleaving_that_cannot_be_undone_leaves_figures_out $log
done
check the_last_few_collections_of_v8_count_once
check shenandoah_allocates_between_its_phases
check an_untraced_region_has_not_escaped
check a_line_of_small_epochs_gives_each_pause
check a_cut_last_line_gets_a_warning go.log 60
check a_cut_last_line_gets_a_warning v8.log 70
check a_cut_last_line_gets_a_warning yak.log 90
check a_cut_last_line_gets_a_warning boehm.log 33
check a_cut_last_line_gets_a_warning drop-in.log 40
check a_cut_last_line_gets_a_warning hotspot-serial.log 50
check a_cut_last_line_gets_a_warning jdk8-serial-bare.log 40
check a_line_that_is_not_understood_is_counted go.log 2 '3s/clock/#/'
check a_line_that_is_not_understood_is_counted go.log 2 '3s/.*%//'
check a_line_that_is_not_understood_is_counted v8.log 1 '3s/MB, /MB, new: /'
check a_line_that_is_not_understood_is_counted yak.log 1 '3s/"event":"[a-z]*"/"event":"later"/'
check a_line_that_is_not_understood_is_counted drop-in.log 1 '3s/ us/ ms/'
check a_line_that_is_not_understood_is_counted hotspot-serial.log 1 '3s/ms$/us/'
check a_line_that_is_not_understood_is_counted hotspot-serial.log 1 '3s/.*Pause/Pause/'
check a_line_that_is_not_understood_is_counted jdk8-serial-bare.log 1 '3s/, .*//'
check a_line_that_is_not_understood_is_counted jdk8-serial-bare.log 1 '3s/.*K->//'
check a_huge_line_or_cut_stream_gets_a_warning
check a_useless_file_gets_its_cause
check another_collector_is_refused_by_name
