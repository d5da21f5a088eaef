#!/bin/sh
# The escape profile and the log of decisions, as yak report shows them.
. tests/support/script.sh
top=$PWD
build=$(cd "$BUILD" && pwd)
yak=$build/yak
cd "$scratch" || exit
export LD_LIBRARY_PATH="$build"

plant() {
    $CC -g -pthread -fno-ipa-icf "$@" -I"$top/include" -L"$build" "$top/tests/regions/planted/routes.c" -lyak -o routes
    YAK_PROFILE=1 YAK_PROFILE_INTERVAL=512 YAK_VERIFY=1 YAK_LOG=log ./routes
}

escapes_of() {
    "$yak" report --json log | jq -r --arg name "$1" '.runs[0].escapes[] | select(.epoch == $name) |
        "\(.site); \(.route); \(.target); \(.bytes / 10000 | round)"'
}

# Each list has 32,000 bytes.
each_route_is_named_with_its_site() {
    plant "$1"
    escapes_of planted | tee escapes
    at='\(routes\.c:[0-9]+\)'
    while read -r site rest; do
        grep -E "^new_cell $at < $site $at < plant $at; $rest; [2-5]\$" escapes
    done <<END
for_field field cargo of cell; depth 1
for_root root planted_root; control
for_range range planted_range; control
for_callback roots callback; control
for_pin pin; control
for_finalizer finalizer; control
for_ephemeron ephemeron; depth 1
for_local_stack local stack word in hold_locally $at < main $at; depth 1
for_remote_stack remote stack word in hold_remotely $at < run_remote $at; control
END
    [ "$(wc -l <escapes)" = 9 ]
    "$yak" report --html page.html log | grep 'field cargo of cell.*for_field'
    grep 'hold_remotely (routes.c:[0-9]*) &#60; run_remote' page.html
}

a_module_that_is_rebuilt_or_gone_gives_addresses() {
    plant -O1
    cp log first.log
    plant -O2
    "$yak" report first.log 2>errors | grep 'routes+0x'
    grep 'has been rebuilt' errors
    rm routes
    mkfifo routes
    "$yak" report log | grep 'routes+0x'
    rm routes
}

# Each list has 160,000 bytes.
the_drop_in_names_routes_and_sites() {
    $CC -g -O1 -pthread -fno-ipa-icf -I"$top/include" -L"$build" "$top/tests/regions/planted/drop_in.c" -lyak-gc -o drop-in
    YAK_PROFILE=1 YAK_PROFILE_INTERVAL=1k YAK_FIXED_PLACEMENT=1 YAK_VERIFY=1 YAK_LOG=log ./drop-in
    escapes_of planted | tee escapes
    at='\(drop_in\.c:[0-9]+\)'
    while read -r site rest; do
        grep -E "^new_list $at < $site $at < plant $at; $rest; control; (1[0-9]|2[0-2])\$" escapes
    done <<END
for_root root planted_root
for_field normal object of 1024 bytes
for_stack local stack word in main $at
END
    [ "$(wc -l <escapes)" = 3 ]
    YAK_PROFILE=1 YAK_PROFILE_INTERVAL=1k YAK_FIXED_PLACEMENT=1 YAK_LOG=forked.%p ./drop-in fork
    mv "$(grep -l again forked.*)" log
    escapes_of again | grep -E "^new_list $at < for_root"
}

a_stale_global_of_guiles_is_named_with_its_site() {
    cat >stale.scm <<'END'
(use-modules (yak))
(define last-batch #f)
(define (make-batch n) (let loop ((i 0) (rows '())) (if (= i n) rows (loop (+ i 1) (cons (vector i i) rows)))))
(define (make-junk n) (let loop ((i 0) (rows '())) (if (= i n) (length rows) (loop (+ i 1) (cons (vector i i) rows)))))
(do ((i 0 (+ i 1))) ((= i 5)) (call-with-epoch "job" (lambda () (make-junk 200000) (set! last-batch (make-batch 20000)))))
END
    XDG_CACHE_HOME=$PWD/cache "$yak" run --profile --fixed-placement --log=log guile stale.scm
    escapes_of job | head -n 1 | grep '^make-batch (stale.scm:3).*; global last-batch; control'
}

nothing_is_sampled_unless_asked() {
    plant -O2
    YAK_LOG=log ./routes
    fails grep -E '"event":"(site|escape)"' log
}

the_vm_reports_scheme_lines() {
    cat >job.scm <<END
(define kept '())
(define (batch)
  (do ((i 0 (+ i 1))) ((= i 20000))
    (make-vector 3 i)
    (set! kept (cons i kept))))
(do ((i 0 (+ i 1))) ((= i 6)) (with-epoch #:name "batch" (batch)))
END
    YAK_PROFILE=1 "$build/yakvm" --gc=yak --log=log job.scm
    [ "$(escapes_of batch | cut -d ';' -f 1 | sort -u)" = job.scm:5 ]
    "$yak" report log | grep -E 'batch +place +control +1 +100% +job.scm:5'
}

placement_spares_nine_tenths_of_the_evacuation() {
    for fixed in 1 0; do
        YAK_FIXED_PLACEMENT=$fixed YAK_LOG=$fixed.log "$build/benchmarks/suite-yak" thirds 1 60
    done
    "$yak" compare --json 1.log 0.log | jq -e '[.runs[].epochs[0].escaped_bytes] | .[1] < .[0] / 10'
    "$yak" report 0.log | grep 'place .*document_new .* < keep_a_third'
}

check each_route_is_named_with_its_site -O0
check each_route_is_named_with_its_site -O2
check each_route_is_named_with_its_site -Os
check a_module_that_is_rebuilt_or_gone_gives_addresses
check the_drop_in_names_routes_and_sites
check a_stale_global_of_guiles_is_named_with_its_site
check nothing_is_sampled_unless_asked
check the_vm_reports_scheme_lines
check placement_spares_nine_tenths_of_the_evacuation
