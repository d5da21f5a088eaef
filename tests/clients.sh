#!/bin/sh
# Runs real clients on the drop-in and compares their output with stock libgc's.
# WORKLOADS, REPEATS and STRESS may be set.
. tests/support/script.sh
LD_LIBRARY_PATH=$(cd "$BUILD" && pwd)
export LD_LIBRARY_PATH BUILD_CACHE="$LD_LIBRARY_PATH"
: "${REPEATS:=1}" "${WORKLOADS:=benchmarks/clients/guile-*.sh benchmarks/clients/w3m-*.sh}"

# agrees WORKLOAD REPEATS SETTING...
agrees() {
    script=$1
    count=$2
    shift 2
    for _ in $(seq "$count"); do
        WRAP="env $* LD_PRELOAD=libyak-gc.so" sh "$script" >"$scratch/output"
        diff "$scratch/expected" "$scratch/output"
    done
}

for workload in $WORKLOADS; do
    sh "$workload" >"$scratch/expected" || exit 1
    for mode in auto generational full; do
        check agrees "$workload" "$REPEATS" YAK_MODE=$mode
    done
    check agrees "$workload" 1 YAK_MODE=generational YAK_VERIFY=1 ${STRESS:+YAK_STRESS=$STRESS}
done
