#!/bin/sh
# The drop-in: the agreed behaviours under stock libgc and in each mode, and real clients.
. tests/support/script.sh
build=$(cd "$BUILD" && pwd)
export LD_LIBRARY_PATH="$build/tests"
export XDG_CACHE_HOME="$scratch" GUILE_LOAD_PATH="$PWD/runtime-glue/guile" GUILE_AUTO_COMPILE=0
preload='env LD_PRELOAD=libyak-gc.so'
status=0

"$build/tests/libgc-agreed" || status=1
for mode in auto generational full; do
    for program in libgc-agreed libgc-own; do
        YAK_MODE=$mode $preload "$build/tests/$program" || status=1
    done
done
YAK_MODE=generational YAK_VERIFY=1 $preload "$build/tests/libgc-agreed" || status=1

guile tests/runtime-glue/guile/epochs.scm || status=1
YAK_VERIFY=1 $preload guile tests/runtime-glue/guile/epochs.scm || status=1

exports_of() {
    nm -D --defined-only --without-symbol-versions "$1" | awk '$2 != "A" { print $3, $2 == "T" ? "function" : "data" }' | sort
}

# The second line is what libgc has added since 8.2.2, and the hook for a lookup by handle.
every_symbol_of_libgc_is_exported_and_no_other() {
    { exports_of "$($CC -print-file-name=libgc.so.1)" &&
        printf '%s function\n' GC_get_sp_corrector GC_set_sp_corrector dlsym; } | sort -u >"$scratch/stock"
    grep -qx 'GC_malloc function' "$scratch/stock"
    exports_of "$build/libyak-gc.so" | grep -v '^yak_' | diff "$scratch/stock" -
    readelf -d "$build/libyak-gc.so" "$build/tests/libgc-own" >"$scratch/dynamic"
    fails grep -F libgc.so "$scratch/dynamic"
}

a_process_that_never_calls_libgc_is_untouched() {
    # shellcheck disable=SC2016 # for the inner shell
    footprint='set -- /proc/$$/fd/* /proc/$$/task/*; echo $#; grep SigCgt /proc/$$/status; ulimit -v 30000; /bin/echo'
    [ "$(YAK_LOG=$scratch/log $preload sh -c "$footprint")" = "$(sh -c "$footprint")" ]
    [ ! -e "$scratch/log" ]
}

a_bad_option_stops_the_program_with_its_name() {
    fails env YAK_MODE=fast LD_PRELOAD=libyak-gc.so guile -c 1 2>"$scratch/message"
    grep YAK_MODE "$scratch/message"
}

the_log_gives_the_mode_and_the_batch_job_agrees() {
    export GUILE_AUTO_COMPILE=1
    guile examples/orders.scm 5 >"$scratch/expected"
    YAK_FIXED_PLACEMENT=1 YAK_LOG=$scratch/log $preload guile examples/orders.scm 5 | cmp - "$scratch/expected"
    [ "$(grep -c '"name":"batch"' "$scratch/log")" = 5 ]
    # A collection in mid-epoch may find a region to be mostly garbage, and give it up.
    [ "$(grep -cE '"mode":.*"mode_reason":.*"name":"batch"|"name":"batch".*"traced":false' "$scratch/log")" = 5 ]
    grep '"mode":.*"mode_reason":.*"name":"batch"' "$scratch/log"
}

guile_grows_its_stacks_during_collections() {
    [ "$($preload timeout -s KILL 300 guile tests/runtime-glue/guile/growing-stacks.scm)" = 600000 ]
}

check guile_grows_its_stacks_during_collections
check every_symbol_of_libgc_is_exported_and_no_other
check a_process_that_never_calls_libgc_is_untouched
check a_bad_option_stops_the_program_with_its_name
check the_log_gives_the_mode_and_the_batch_job_agrees
[ $status -eq 0 ]
