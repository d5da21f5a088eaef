#!/bin/sh
# Snapshots, from taking one to reading it with yak heap and with the readers of its exports.
. tests/tools/heaps/support.sh
# shellcheck source=tests/tools/browser.sh
. "$top/tests/tools/browser.sh"
export XDG_CACHE_HOME="$scratch" LD_LIBRARY_PATH="$build"

compile() {
    $CC -g -O2 -pthread -D_GNU_SOURCE -I"$top" -I"$top/include" -L"$build" "$@"
}

compile "$heaps/leak.c" -lyak -o native &&
    compile "$heaps/leak.c" -DON_LIBGC -lgc -o drop-in &&
    compile "$heaps/graphs.c" -lyak -o graphs &&
    ./graphs known known.snapshot &&
    YAK_SAMPLE_INTERVAL=256K ./graphs hostile hostile.snapshot || exit

# ---- Leaks ----

a_leak_in_c_is_named() {
    "$yak" run --snapshot="$1.snapshot" "./$1" 50000 2>errors
    grep -F "the snapshot is in $scratch/$1.snapshot" errors
    names_the_leak 'global sessions' leak.c "$1.snapshot"
    grep -F '50000 x ' screen | grep -F linked
    fails grep -e render_reply -e xmalloc -e session_alloc screen
    holds '.retainers[0] | .objects == 100000 and (.sites[0].bytes / .types[0].bytes | . > 0.4 and . < 1.8)' "$1.snapshot"
}

a_leak_in_cxx_is_named() {
    "${CXX:-c++}" -g -O2 "$heaps/leak.cc" -lgc -o cxx
    "$yak" run --snapshot=cxx.snapshot ./cxx
    names_the_leak 'global shop::books' leak.cc cxx.snapshot
    grep -F ' shop::ledger::record (' screen
}

a_leak_in_guile_is_named() {
    "$yak" run --snapshot=guile.snapshot guile "$heaps/leak.scm"
    names_the_leak 'global sessions' leak.scm guile.snapshot
    grep -F ' open-session! (' screen
}

a_leak_in_lua_is_named() {
    "$yak" run --snapshot=lua.snapshot lua5.4 "$heaps/leak.lua"
    names_the_leak 'global sessions' leak.lua lua.snapshot
    holds '.retainers | (.[1] | path | test("^global remember .*upvalue seen")) and (.[2] | path | test("^local audit"))' lua.snapshot
}

# ---- Roots and dominators ----

# The other thread also has a stale copy of the global.
each_kind_of_root_is_named() {
    ./graphs roots roots.snapshot
    "$yak" heap --json roots.snapshot | jq -r '.retainers[].path | join(" -> ")' | sed 's/graphs.c:[0-9]*/graphs.c/' | sort >paths
    sort <<END | diff - paths
global first -> in global
global table+24 -> in array
thread 1, thread-local own -> in thread-local
thread 2, frame of hold_in_frame (graphs.c) -> in frame
thread 2, frame of hold_in_frame (graphs.c) -> by its middle
registered range in in_range -> in range
callback show_roots -> in callback
pinned or uncollectable objects -> pinned
END
    holds '.snapshot | .ambiguous_bytes == (256 + 64) * 1024 and .interior_bytes == 128 * 1024' roots.snapshot
}

a_thread_that_is_slow_to_stop_costs_no_names() {
    ./graphs slow slow.snapshot
    holds '.retainers[0].path[0] == "global first"' slow.snapshot
}

a_stripped_program_gives_addresses() {
    strip drop-in -o stripped
    "$yak" run --snapshot=stripped.snapshot ./stripped 10000
    address=$(nm drop-in | sed -n 's/^0*\(.*\) b sessions$/\1/p')
    holds ".retainers[0].path[0] == \"static data of stripped at 0x$address\" and (.sites[0].name | test(\"^stripped.0x\"))" stripped.snapshot
}

retained_sizes_are_exact() {
    holds '[.retainers[] | [.bytes, .objects, .nested_bytes, path]] == [
        [262144, 1, 0, "global second -> node.right -> node.load -> right load"],
        [131072, 1, 0, "global second -> node.left -> node.load -> left load"],
        [65536, 1, 0, "global second -> node.left (x 2) -> node.load -> shared"],
        [1023 * 32, 1023, 0, "global second -> node.load -> node"],
        [1000 * 32, 1000, 0, "global first -> node"],
        [5 * 32, 5, 458752, "global second"]]
        and ([.retainers[].bytes] | add) == .snapshot.reachable_bytes' known.snapshot
}

dominators_agree_with_their_definition() {
    compile "$heaps/dominators.c" "$top"/tools/heap/dominators.c "$top"/tools/heap/progress.c "$top"/tools/support/memory.c -o dominators
    ./dominators
}

# A quadratic step would take hours, and recursion would overflow the stack.
long_lists_are_folded() {
    ./graphs indexed long.snapshot 1000000
    timeout 60 "$yak" heap long.snapshot | grep -F '1000001 x node, linked'
    ./graphs double long.snapshot 1000000
    timeout 60 "$yak" heap long.snapshot | grep -E 'node.(left|right) \(x 499999\) -> node'
    script -qec "'$yak' heap long.snapshot" /dev/null </dev/null | grep '\[#*\.*\] *[0-9]*% finding dominators'
    "$yak" heap long.snapshot 2>&1 >/dev/null | diff /dev/null -
}

links_of_several_objects_are_folded() {
    ./graphs pairs pairs.snapshot 10000
    holds '.retainers | (.[0] | .objects > 19990 and (.description | test("^999. x .*linked")))
        and (.[1] | .objects == 10001 and path == "global second -> box.load -> node.load -> refs[]")' pairs.snapshot
    ./graphs mixed mixed.snapshot 400000
    holds '.retainers | any(.objects > 399000 and .path[0] == "global second" and (.types | length) == 20)' mixed.snapshot
}

fragmentation_is_told_from_garbage() {
    ./graphs sparse sparse.snapshot 400000
    holds '.snapshot | .reachable_bytes == 50000 * 32 and (.fragmented_bytes / .reachable_bytes | . >= 7 and . < 7.2)
        and (.garbage_bytes / .reachable_bytes | . > 7.8 and . < 8.2)' sparse.snapshot
}

# ---- Taking one ----

# The settings are larger than the leak in both snapshots, but do not grow.
ctl_shows_what_grew() {
    serve "$yak" run --sample-interval=16K --control "./$1" 2000 "$2"
    mkdir -p 'a folder'
    (cd 'a folder' && "$yak" ctl "$service" snapshot ' old one' | grep -F 'is in  old one')
    serve_more
    "$yak" ctl "$service" snapshot new.snapshot
    stop_serving
    holds '.retainers[0].path[0] == "global settings" and .snapshot.cause == "request"' new.snapshot
    names_the_leak 'global sessions' leak.c 'a folder/ old one' new.snapshot
    fails grep settings screen
    holds '.retainers[0] | .bytes == 2000 * 240 and .objects == 4000' 'a folder/ old one' new.snapshot
    "$yak" heap new.snapshot new.snapshot | grep 'Nothing grew'
    exits_with 0 'was taken after' heap new.snapshot 'a folder/ old one'
}

ctl_says_why_it_failed() {
    serve env YAK_CONTROL=1 ./native 10 idle
    exits_with 2 'wrote no snapshot to none/x: No such file or directory' ctl "$service" snapshot none/x
    exits_with 2 'will not overwrite native' ctl "$service" snapshot native
    exits_with 2 'give one file' ctl "$service" snapshot
    exits_with 2 'at most 1014 bytes' ctl "$service" snapshot "$(printf '%01020d' 0)"
    kill -STOP "$service"
    (exits_with 2 'it is stopped' ctl "$service" snapshot late.snapshot) || echo failed >outcome
    kill -CONT "$service"
    [ ! -e outcome ]
    stop_serving
    exits_with 2 'no such process' ctl "$service" snapshot x
}

run_refuses_what_cannot_work() {
    exits_with 2 'No such file or directory' run --snapshot=none/x touch ran
    exits_with 2 'not a regular file' run --snapshot=. touch ran
    exits_with 2 'will not overwrite' run --snapshot=native touch ran
    exits_with 2 'do nothing on the stock collector' run --gc=stock --snapshot=x touch ran
    [ ! -e ran ]
}

run_says_what_became_of_the_snapshot() {
    exits_with 0 'and 1 more' run --snapshot='each[%p]' sh -c "./drop-in 10; cd /; '$scratch/drop-in' 10"
    cp known.snapshot earlier.snapshot
    exits_with 137 'killed by signal 9' run --snapshot=earlier.snapshot sh -c 'kill -9 $$'
    grep 'yak ctl' errors
    exits_with 0 'no snapshot was written' run --snapshot=earlier.snapshot true
}

one_is_written_when_memory_runs_out() {
    exits_with 3 'the snapshot is in' run --snapshot=full.snapshot --max-heap=16M "./$1" 1000000
    names_the_leak 'global sessions' leak.c full.snapshot
    holds '.snapshot.cause == "out of memory"' full.snapshot
}

it_is_private_and_has_no_contents() {
    (umask 0 && "$yak" run --snapshot=private.snapshot "./$1" 100 && "$yak" heap --v8 private.heapsnapshot private.snapshot)
    [ "$(stat -c %a private.snapshot private.heapsnapshot | uniq)" = 600 ]
    fails grep hunter2 private.snapshot
}

a_failed_write_leaves_the_program_running() {
    mkdir "small-$1"
    serve sh -c 'ulimit -f 8 && exec "$@"' sh "$yak" run --snapshot="small-$1/exit" "./$1" 20000 idle 2>warnings
    exits_with 2 'File too large' ctl "$service" snapshot "small-$1/asked"
    serve_more
    stop_serving
    grep 'cannot write the snapshot.*File too large' warnings
    grep 'no snapshot was written' warnings
    rmdir "small-$1"
}

# ---- Exports ----

pprof_reads_the_sites() {
    "$yak" heap --json --pprof sites.pb.gz native.snapshot >figures
    gzip -t sites.pb.gz
    HOME=$scratch go tool pprof -top -lines -unit=B sites.pb.gz >table 2>errors
    [ ! -s errors ]
    grep -A 1 'flat%' table | grep "^ *$(jq '.sites[0].bytes' figures)B .* open_session .*/$(planted leak.c)"
    grep "of $(jq '[.sites[].bytes] | add' figures)B total" table
    grep '100% *main \|% *serve ' table
}

# devtools SNAPSHOT: what the Memory panel makes of its export.
devtools() {
    "$yak" heap --v8 graph.heapsnapshot "$1" >/dev/null
    call POST /url '{"url": "devtools://devtools/bundled/entrypoints/heap_snapshot_worker/heap_snapshot_worker.js"}' >/dev/null
    jq -n --rawfile script "$heaps/devtools.js" --rawfile text graph.heapsnapshot '{script: $script, args: [$text]}' >request
    call POST /execute/async @request | tee /dev/stderr
}

devtools_reads_the_graph() {
    devtools known.snapshot | jq -en 'input | .total == 2028 * 32 + 458752 and (.classes |
        .node.count == 2028 and .node.self == 2028 * 32 and ."right load".retained == 262144)'
    devtools hostile.snapshot | jq -en 'input.classes | (keys | any(startswith("type</script>"))) and
        (.node.edges[0] | startswith("field</script>")) and .node.retained == 32 + 524288'
}

width_of() {
    value_of "Math.round(100 * document.querySelector('$1').offsetWidth / document.querySelector('.flame').offsetWidth)"
}

the_flame_graph_shows_retained_size_and_zooms() {
    "$yak" heap --html flame.html known.snapshot >/dev/null
    open_page flame.html
    [ "$(width_of '[title^="global second"]')" = 88 ]
    [ "$(width_of '[title*="left load"]')" = 25 ]
    click '[title*="left load"]'
    [ "$(width_of '[title*="left load"]')" = 100 ]
    [ "$(width_of '[title*="right load"]')" = 0 ]
    click '[title^="all roots"]'
    [ "$(width_of '[title*="right load"]')" = 50 ]
}

names_stay_text() {
    "$yak" heap --html hostile.html --pprof hostile.pprof hostile.snapshot >screen
    "$yak" heap --json hostile.snapshot >figures
    HOME=$scratch go tool pprof -raw hostile.pprof >table
    grep -F 'site</script><img src=x onerror=alert(1)>\u001b[2J' screen
    grep -F 'site</script>' table
    [ "$(cat screen figures table | LC_ALL=C tr -d '\n -~\200-\377' | wc -c)" = 0 ]
    iconv -f UTF-8 -t UTF-8 screen table hostile.html >/dev/null
    jq -e '.sites[0].name | contains("\u001b[2J")' figures
    open_page hostile.html
    [ "$(value_of '[document.images.length, document.scripts.length]')" = '[0,1]' ]
    value_of 'document.querySelector("[title^=global]").textContent' | grep -F 'label</script><img'
    call POST /se/log '{"type": "browser"}' | jq -en 'input | . == []'
}

# ---- Bad input ----

a_bad_file_is_refused() {
    size=$(wc -c <known.snapshot)
    for length in 5 14 100 $((size / 2)) $((size - 8)) $((size - 1)); do
        head -c $length known.snapshot >bad
        exits_with 2 "cut off after $length bytes" heap --html left.html bad
    done
    [ "$(echo left.html*)" = 'left.html*' ]
    sed 's/right load/wrong load/' known.snapshot >bad
    exits_with 2 'its checksum is wrong' heap known.snapshot bad
    cat known.snapshot known.snapshot >bad
    exits_with 2 'more follows its end' heap bad
    printf 'yak-snapshot\n\002' >bad
    exits_with 2 'has version 2' heap bad
    gzip -c known.snapshot >bad
    exits_with 2 'not a snapshot' heap bad
    gzip -dc bad | holds '.snapshot.objects == 2031' -
    exits_with 2 'it is empty' heap /dev/null
    exits_with 2 'Is a directory' heap .
    exits_with 2 'No such file' heap none
    exits_with 2 'give one snapshot' heap
    exits_with 2 'will not overwrite known.snapshot' heap --v8 known.snapshot hostile.snapshot
    exits_with 2 'No space left' heap --v8 /dev/full known.snapshot
}

damage_behind_a_right_checksum_is_no_crash() {
    compile "$heaps/damage.c" -o damage
    for seed in $(seq 100); do
        ./damage "$seed" <"$top/tests/compatibility/0.1/lua.snapshot" >bad
        prlimit --as=500000000 "$yak" heap bad >/dev/null 2>>faults || [ $? = 2 ]
    done
    fails grep -e checksum -e 'out of memory' faults
    [ "$(grep -c 'it is damaged' faults)" -gt 10 ]
}

for program in native drop-in; do
    check a_leak_in_c_is_named $program
    check ctl_shows_what_grew $program idle
    check ctl_shows_what_grew $program busy
    check one_is_written_when_memory_runs_out $program
    check it_is_private_and_has_no_contents $program
    check a_failed_write_leaves_the_program_running $program
done
check a_leak_in_cxx_is_named
check a_leak_in_guile_is_named
check a_leak_in_lua_is_named
check each_kind_of_root_is_named
check a_thread_that_is_slow_to_stop_costs_no_names
check a_stripped_program_gives_addresses
check retained_sizes_are_exact
check dominators_agree_with_their_definition
check long_lists_are_folded
check links_of_several_objects_are_folded
check fragmentation_is_told_from_garbage
check ctl_says_why_it_failed
check run_refuses_what_cannot_work
check run_says_what_became_of_the_snapshot
check pprof_reads_the_sites
check devtools_reads_the_graph
check the_flame_graph_shows_retained_size_and_zooms
check names_stay_text
check a_bad_file_is_refused
check damage_behind_a_right_checksum_is_no_crash
