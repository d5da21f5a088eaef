#!/bin/sh
# Each finding, on made-up logs that differ from a healthy one in one way.
# shellcheck disable=SC2016 # much is quoted for awk
. tests/tools/support.sh

# finds NAME ADVICE PROGRAM: awk runs the program for each second i of a minute. NAME may be empty.
finds() {
    awk "BEGIN { for (i = 1; i <= 60; i++) { $3 } }" >made.log
    "$yak" report --json made.log >report.json
    [ "$(jq -r '.runs[0] | .skipped_lines, (.findings | map(.name) | join(" "))' report.json | xargs)" = "$(echo 0 "$1" | xargs)" ]
    [ -z "$1" ] || jq -r '.runs[0].findings[0].advice' report.json | grep -F -e "$2"
}

# hotspot COLLECTOR PAUSE AFTER-MB MS
hotspot() {
    printf %s "if (i == 1) print \"[0.0s] Using $1\"
          printf \"[%d.0s] GC(%d) Pause $2 990M->%dM(1000M) %d.0ms\\n\", i, i - 1, $3, $4"
}

# go LIVE-MB GOAL-MB ASSIST-MS SUFFIX
go() {
    printf %s "printf \"gc %d @%d.0s 9%%: 0.1+200+0.1 ms clock, 0.2+%d/90/0+0.2 ms cpu, %d->%d->%d MB, %d MB goal, 2 P$4\\n\",
              i, i, $3, $2, $2, $1, $2"
}

# v8 BEFORE-MB AFTER-MB CAUSE
v8() {
    printf %s "printf \"[1:0x1] %d000 ms: Mark-Compact %d.0 (900.0) -> %d.0 (900.0) MB, 100.0 / 0.0 ms (average mu = 0.9) $3; x\\n\", i, $1, $2"
}

# own COUNT EVENT KEYS MS: so many events each second, in yak's log.
own() {
    printf %s "if (i == 1) print \"{\\\"format\\\":\\\"yak-log\\\",\\\"version\\\":1,\\\"collector\\\":\\\"yak\\\",\\\"max_heap\\\":1e9,\\\"pause_target\\\":5,\\\"gc_threads\\\":4}\"
          for (j = 0; j < $1; j++) printf \"%s%.0f}\\n\", \"$(printf %s "{\"event\":\"$2\",$3,\"pause_ns\":$4e6,\"start_ns\":" |
        sed 's/"/\\"/g')\", (i + j / $1) * 1e9"
}

a_heap_that_keeps_growing() {
    finds growth jcmd "$(hotspot Serial 'Full (Allocation Failure)' '100 + 5 * i' 10)"
    "$yak" report made.log | grep 'rose from 160 MiB to 340 MiB over 37 collections'
    finds growth pprof "$(go '100 + 5 * i' '200 + 10 * i' 0 '')"
    finds growth heapsnapshot "$(v8 800 '100 + 5 * i' task)"
    finds growth cache 'printf "yak: major collection: 900000 KiB to %d KiB in 10 us; mode full: x\n", 9000 * i'
}

growth_that_ends_or_is_only_garbage_is_healthy() {
    finds '' '' "$(hotspot Serial 'Full (Allocation Failure)' '(i < 25 ? 10 * i : 250)' 10)"
    finds '' '' "$(hotspot Serial 'Full (Allocation Failure)' '100 + i % 2 * 5 * i' 10)"
    finds '' '' "$(hotspot Serial 'Young (Allocation Failure)' '100 + 5 * i' 10)"
}

a_limit_that_is_too_tight() {
    finds limit -Xmx "$(hotspot G1 'Full (G1 Compaction Pause)' 900 100)"
    "$yak" report made.log | tr -s ' \n' ' ' | grep 'left 900 MiB in use, of 0.98 GiB'
    finds limit GOMEMLIMIT "$(go 100 110 0 '')"
    finds limit max-old-space-size "$(v8 810 800 'allocation failure')"
    finds limit YAK_MAX_HEAP "$(own 1 major '"cause":"limit","heap_before":1e9,"heap_after":9e8' 100)"
    finds limit YAK_MAX_HEAP "$(own 1 major '"cause":"growth","heap_after":9e8,"survived_bytes":7e8' 100)"
    finds '' '' "$(own 1 major '"cause":"growth","heap_after":9e8,"survived_bytes":3e8' 100)"
    finds '' '' "$(hotspot Serial 'Full (Allocation Failure)' 900 10)"
    finds '' '' "$(hotspot Serial 'Full (Allocation Failure)' 300 100)"
    finds '' '' "$(v8 800 400 'allocation failure')"
}

explicit_collections() {
    finds explicit DisableExplicitGC "$(hotspot G1 'Full (System.gc())' 900 100)"
    finds explicit DisableExplicitGC 'printf "%d.000: [Full GC (System) 9K->5K(20K), 0.3 secs]\n", 3600 * i'
    finds explicit runtime.GC "$(go 100 200 0 ' (forced)')"
    finds explicit expose-gc "$(v8 810 800 testing)"
    finds explicit GC_gcollect "$(own 1 major '"cause":"explicit"' 100)"
    finds '' '' "$(own 1 major '"cause":"explicit"' 1)"
    finds '' '' "$(hotspot G1 'Full (Metadata GC Threshold)' 900 100)"
}

marking_that_fell_behind() {
    finds marking -Xmx "$(hotspot G1 'Full (G1 Compaction Pause)' 300 100)"
    finds marking -Xmx "$(hotspot Shenandoah 'Degenerated GC (Mark)' 300 100)"
    finds marking -Xmx "$(hotspot 'The Z Garbage Collector' 'Mark Start' 300 0); print \"Allocation Stall (main) 200.0ms\""
    finds marking -Xmx "$(hotspot Shenandoah 'Init Mark' 300 0); print \"[gc,stats]  200 of 900 ms ( 22.2%): <total>\""
    finds marking CMSInitiating 'printf "%d.000: [GC [ParNew: 9K->9K(9K), 0.01 secs][CMS (concurrent mode failure): " \
        "50K->5K(60K), 0.09 secs] 59K->5K(69K), 0.1 secs]\n", i'
    finds marking GOGC "$(go 100 200 400 '')"
    finds marking YAK_ "$(own 200 mark '"cause":"assist","stopped_world":false' 1)"
    holds '.kinds[0].name == "assist"' made.log
    awk '{ sub(/"cause"/, "\"thread\":" NR % 9 ",&") } 1' made.log >threads.log
    holds '.findings == []' threads.log
    sed '1s/"gc_threads":4/"gc_threads":1/' threads.log | holds '.findings[0].name == "marking"' -
    finds marking YAK_ "$(own 1 major '"cause":"growth","premarked_bytes":1e7,"survived_bytes":1e8' 100)"
    finds '' '' "$(own 1 major '"cause":"growth","premarked_bytes":9e7,"survived_bytes":1e8' 100)"
    finds '' '' "$(own 2 mark '"cause":"assist","stopped_world":false' 1)"
    finds '' '' "$(go 100 200 10 '')"
}

epochs_that_are_too_small_or_too_leaky() {
    finds leaky-epochs YAK_PROFILE "$(own 1 epoch '"name":"job","allocated_bytes":1e7,"escaped_bytes":6e6' 100)"
    finds '' '' "$(own 1 epoch '"name":"job","allocated_bytes":1e7,"escaped_bytes":1e5' 100)"
    finds '' '' "$(own 1 epoch '"name":"job","allocated_bytes":1e7,"traced":false' 100)"
    finds '' '' "$(own 200 epoch '"name":"job","allocated_bytes":99,"escaped_bytes":0' 0.001)"
    finds small-epochs megabytes "$(own 200 epoch '"name":"job","allocated_bytes":99,"escaped_bytes":0' 0.5)"
}

epochs_whose_tracing_ran_out_of_time() {
    traced='"name":"job","allocated_bytes":1e7,"escaped_bytes":1e7,"escapes":[{"depth":0,"bytes":1e7}]'
    whole=$traced',"cause":"deadline"'
    finds kept-epochs YAK_PAUSE_TARGET "$(own 1 epoch "$whole" 4)"
    holds '.epochs[0].escaped_share == null and .epochs[0].untraced_count == 60 and .promoted_bytes_per_s > 9e6' made.log
    finds '' '' "$(own 1 epoch "$traced" 4)"
    holds '.epochs[0].escaped_share == 1' made.log
    finds '' '' "if (i % 10) { $(own 1 epoch '"name":"job","allocated_bytes":1e7,"escaped_bytes":1e5' 1) }
        else { $(own 1 epoch "$whole" 4) }"
}

# Four fifths of the epoch escape, which is far more than a millisecond can trace.
a_real_region_that_was_kept_whole_has_no_escaped_share() {
    echo '(define kept #f) (with-epoch #:name "job" (iota 250000) (set! kept (iota 1000000)))' >job.scm
    export YAK_REGION_LIMIT=1g YAK_PAUSE_TARGET=1
    "${yak}vm" --gc=yak --log=short.log job.scm
    holds '.epochs[0] | .escaped_share == null and .untraced_count == 1' short.log
    YAK_FIXED_PLACEMENT=1 "${yak}vm" --gc=yak --log=fixed.log job.scm
    holds '.epochs[0].escaped_share | . > 0.75 and . < 0.85' fixed.log
}

quick_epochs_are_wasted_unless_they_free_their_data() {
    for traced in true false; do
        awk -v traced=$traced 'BEGIN { printf "{\"event\":\"epochs\",\"start_ns\":0,\"name\":\"job\",\"allocated_bytes\":1e6,"
            printf "\"traced\":%s,\"pauses\":[0,50", traced; for (i = 0; i < 5000; i++) printf ",9000,50"; print "]}" }' >$traced.log
    done
    holds '.findings == []' true.log
    holds '.findings[0].name == "small-epochs"' false.log
}

tiny_epochs_hide_nothing_in_a_comparison() {
    awk "BEGIN { for (i = 1; i <= 20; i++) { $(own 1 minor '"cause":"nursery"' 5000) } }" >plain.log
    awk "BEGIN { for (i = 1; i <= 60; i++) { $(own 200 epoch '"name":"job","allocated_bytes":99' 0.5) } }" >tiny.log
    exits_with 2 'ends of tiny epochs' compare --fail-if 'p99>1.1x' plain.log tiny.log
    sed -n 2p output | grep 'run time 2.44x, total pause 0.060x, longest pause 0.0001x'
    grep 'tiny.log: Epochs are too small' output
}

healthy_logs_get_no_finding() {
    for log in boehm drop-in go hotspot-cms hotspot-g1-all hotspot-serial hotspot-shenandoah jdk8-g1 jdk8-parallel v8; do
        "$yak" report $log.log | sed -n 4p | grep -x '  No findings.'
    done
    holds '.findings | map(.name) == ["limit"]' v8-crash.log
}

check a_heap_that_keeps_growing
check growth_that_ends_or_is_only_garbage_is_healthy
check a_limit_that_is_too_tight
check explicit_collections
check marking_that_fell_behind
check epochs_that_are_too_small_or_too_leaky
check epochs_whose_tracing_ran_out_of_time
check a_real_region_that_was_kept_whole_has_no_escaped_share
check quick_epochs_are_wasted_unless_they_free_their_data
check tiny_epochs_hide_nothing_in_a_comparison
check healthy_logs_get_no_finding
