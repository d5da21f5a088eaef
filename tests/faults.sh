#!/bin/sh
# Failing system calls, users' sanitizers, and the protocols' models.
. tests/support/script.sh
top=$PWD
build=$(cd "$BUILD" && pwd)
cd "$scratch" || exit
export LD_LIBRARY_PATH="$build:$scratch"
compile() {
    $CC -O1 -g -D_GNU_SOURCE -pthread -I"$top/include" -L"$build" "$@"
}
compile -fPIC -shared "$top/tests/faults/inject.c" -ldl -o inject.so
compile "$top/tests/faults/workload.c" -lyak -o native
compile -DDROP_IN "$top/tests/faults/workload.c" -lyak-gc -o drop-in

# survives_a_failure_of_each_call PROGRAM [SETTING...]: it ends well, or says why it cannot.
survives_a_failure_of_each_call() {
    program=$1
    shift
    for call in $(seq 1000); do
        status=0
        env "$@" FAULT_AT="$call" LD_PRELOAD=inject.so YAK_VERIFY=1 YAK_LOG=log YAK_MIN_HEAP=256k \
            YAK_GC_THREADS=2 YAK_RELEASE_DELAY_MS=1 "./$program" 2>errors || status=$?
        [ $status = 0 ] || grep -E '^(yak|GC Warning): (cannot|no memory|out of memory|Out of Memory)' errors
        [ $status -le 1 ] || grep -E 'yak: (cannot go on without this thread|no memory to)' errors
        grep -q injected errors || break
    done
    [ "$call" -gt 20 ] && [ "$call" -lt 1000 ]
}

a_full_disk_or_closed_pipe_only_ends_the_log() {
    YAK_LOG=/dev/full ./native 2>errors
    grep 'cannot write the log.*No space' errors
    (ulimit -f 1 && YAK_LOG=limited ./native) 2>&1 | grep 'cannot write the log.*too large'
    mkfifo pipe
    sh -c 'exec <pipe' &
    { sleep 0.2 && YAK_STRESS=500 YAK_LOG=pipe ./native; } 2>errors
    grep 'cannot write the log.*Broken pipe' errors
}

address_sanitizer_reports_only_the_true_fault() {
    compile -fsanitize=address "$top/tests/faults/sanitized.c" -lyak -o with-asan
    export ASAN_OPTIONS=detect_stack_use_after_return=1
    [ "$(setarch -R ./with-asan | uniq)" = '1000 cells' ]
    setarch -R ./with-asan
    setarch -R ./with-asan freed 2>&1 | grep use-after-poison
}

a_program_built_with_thread_sanitizer_finds_room() {
    compile -fsanitize=thread "$top/examples/batches.c" -lyak -o with-tsan
    setarch -R ./with-tsan | grep '^total 95499215'
}

valgrind_reports_only_the_true_fault() {
    compile -gdwarf-4 "$top/tests/faults/sanitized.c" -lyak -o plain
    valgrind -q --error-exitcode=9 --leak-check=full --errors-for-leak-kinds=definite --show-leak-kinds=definite \
        ./plain 2>errors
    diff /dev/null errors
    valgrind -q ./plain freed 2>&1 | grep 'Invalid read'
}

an_unlimited_stack_changes_nothing() {
    for library in native libgc; do
        CK_RUN_SUITE=tests/process/stacks.c prlimit --stack="$(prlimit --stack --noheadings --raw --output HARD):" "$build/tests/process-$library"
    done
}

# spin_finds ERRORS MODEL [FLAG]
spin_finds() {
    spin ${3:+"$3"} -a "$top/tests/protocols/$2.pml"
    $CC -O1 -w -DSAFETY pan.c -o pan
    ./pan -m5000000 >verdict
    grep "errors: $1" verdict
    fails grep 'too small' verdict
}

check survives_a_failure_of_each_call native
check survives_a_failure_of_each_call native FAULT_LASTS=1
check survives_a_failure_of_each_call drop-in YAK_MODE=generational YAK_STRESS=20000
check survives_a_failure_of_each_call drop-in FAULT_LASTS=1
check a_full_disk_or_closed_pipe_only_ends_the_log
check address_sanitizer_reports_only_the_true_fault
check a_program_built_with_thread_sanitizer_finds_room
check valgrind_reports_only_the_true_fault
check an_unlimited_stack_changes_nothing
check spin_finds 0 stopping
check spin_finds 1 stopping -DIGNORE_NO_PAUSE
check spin_finds 1 stopping -DFORGET_LATE_STOP
check spin_finds 1 stopping -DWAKE_AT_ONCE
check spin_finds 0 published
check spin_finds 1 published -DFORGET_ANCESTORS
check spin_finds 1 published -DFORGET_LOCAL_HOLDERS
