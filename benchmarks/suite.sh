#!/bin/sh
# The suite, as `make bench` runs it in build/benchmarks. See docs/performance.md.
# Usage: suite.sh [PART...]
set -eu
here=$(dirname "$0")
export RESULTS="$PWD/results"
: >"$RESULTS"
: "${ROUNDS:=9}"

nine='sort wordcount grep combiner topwords filter pagerank components communities'
plain='trees liveheap cache server'

input_of() {
    case $1 in
    pagerank | components | communities) echo graph ;;
    trees) echo 18 ;;
    liveheap | cache) echo 400000 ;;
    server) echo 200000 ;;
    records) echo 200 ;;
    logistic | kmeans | scan) echo 1000000 ;;
    cachedrank) echo 300000 ;;
    misplaced | thirds) echo 400 ;;
    *) echo text ;;
    esac
}

# race LABEL PROGRAM THREADS INPUT PEER...: the details go to a file.
race() {
    label=$1 program=$2 threads=$3 input=$4
    shift 4
    echo "$program on $threads, $input ($label)" >>details
    LABEL="$label/$program" ./compare "$ROUNDS" ./suite "$@" -- "$program" "$threads" "$input" >>details
}

# race_each LABEL PROGRAMS THREADS PEER...
race_each() {
    each_label=$1 programs=$2 each_threads=$3
    shift 3
    for each in $programs; do
        race "$each_label" "$each" "$each_threads" "$(input_of "$each")" "$@"
    done
}

# show TITLE LABEL PEER BASELINE
show() {
    printf '\n%s: %s / %s\n' "$1" "$3" "$4"
    awk -v label="$2" -v peer="$3" -v baseline="$4" -f "$here/table.awk" "$RESULTS"
}

paper() {
    race_each "paper$1" "$nine" "$1" boehm boehm-matched malloc mimalloc arena yak-no-epochs yak
    for baseline in boehm boehm-matched yak-no-epochs arena mimalloc malloc; do
        show "The paper's programs, $1 thread(s)" "paper$1" yak $baseline
    done
}

plain() {
    race_each "plain$1" "$plain" "$1" boehm boehm-matched yak
    show "No epochs, $1 thread(s)" "plain$1" yak boehm-matched
    show "No epochs, $1 thread(s)" "plain$1" yak boehm
}

part_paper() { paper 2; }
part_plain() { plain 1; }
part_threads() { paper 1 && plain 2; }

part_records() {
    race_each records records 1 boehm mimalloc arena yak
    for baseline in boehm arena mimalloc; do show "Linked records" records yak $baseline; done
    echo
    ./epoch_cost
}

part_cached() {
    race_each cached 'logistic kmeans' 1 boehm array yak yak-records
    race_each cached 'cachedrank reduce' 1 boehm yak yak-records
    race_each scan scan 1 array yak-records
    for baseline in boehm yak array; do show "Cached data" cached yak-records $baseline; done
    show "A scan" scan yak-records array
    printf '\n%-12s %12s %12s %8s\n' 'Held, MiB' boehm yak-records ratio
    for program in logistic kmeans cachedrank reduce; do
        for peer in boehm yak-records; do
            { HELD=1 ./suite-$peer $program 1 "$(input_of $program)" >/dev/null; } 2>&1
        done | paste - - | awk -v name=$program '{ printf "%-12s %12.1f %12.1f %8.2f\n", name, $1 / 2^20, $2 / 2^20, $2 / $1 }'
    done
    race spill logistic 1 1000000 yak-records yak-records+MAX_HEAP=28m
    show "Three times the limit" spill yak-records+MAX_HEAP=28m yak-records
}

part_escapes() {
    race_each escapes 'misplaced thirds' 1 boehm yak-no-epochs yak+FIXED_PLACEMENT=1 yak
    for baseline in boehm yak-no-epochs yak+FIXED_PLACEMENT=1; do show "Escapes" escapes yak $baseline; done
}

part_feedback() {
    race_each feedback "$nine" 1 yak+FIXED_PLACEMENT=1 yak+PROFILE=1 yak
    show "Adaptive placement" feedback yak yak+FIXED_PLACEMENT=1
    show "The profile" feedback yak+PROFILE=1 yak
}

part_padding() {
    race_each padding2 "$nine" 2 yak-unpadded yak
    race_each padding1 "$plain" 1 yak-unpadded yak
    for label in padding2 padding1; do show "Room for end pointers" $label yak yak-unpadded; done
}

part_barrier() {
    : >turns
    for program in $nine; do
        printf '%s ' "$program" >>turns
        ./take_turns "$ROUNDS" ./suite yak-no-barrier yak-barrier yak-token-barrier \
            -- "$program" 1 "$(input_of "$program")" >>turns
    done
    printf '\nProcessor time over that with no barrier\n| program | the barrier | a token test |\n|---|---|---|\n'
    awk '{ print "|", $1, "|", $2, "|", $3, "|"; real += log($2); token += log($3) }
         END { printf "| geometric mean | %.3f | %.3f |\n", exp(real / NR), exp(token / NR) }' turns
}

part_batches() {
    race_each batches 'grep batchgrep' 2 boehm yak
    show "Inner epochs" batches yak boehm
}

part_counts() {
    printf '\n%-12s %12s %12s %12s %10s %8s\n' '' 'cross-space' 'cross-region' stores escaped regions
    for program in $nine; do
        printf '%-12s ' "$program"
        { YAK_FIXED_PLACEMENT=1 ./suite-counting "$program" 2 "$(input_of "$program")" >/dev/null; } 2>&1
    done
}

# To a sixteenth, in MiB: the least heap in which Boehm GC finishes.
least_heap() {
    low=1 high=256
    while [ $((high - low)) -gt $((high / 16 + 1)) ]; do
        middle=$(((low + high) / 2))
        if GC_INITIAL_HEAP_SIZE=${middle}M GC_MAXIMUM_HEAP_SIZE=${middle}M ./suite-boehm "$1" 2 "$(input_of "$1")" \
            >/dev/null 2>&1; then high=$middle; else low=$middle; fi
    done
    echo $high
}

part_limits() {
    for limited in $nine; do
        least=$(least_heap "$limited" 2>/dev/null)
        for factor in 2 3; do
            (
                size=$((factor * least))M
                export YAK_MAX_HEAP=$size GC_MAXIMUM_HEAP_SIZE=$size GC_INITIAL_HEAP_SIZE=$size
                race_each limit$factor "$limited" 2 boehm yak
            )
        done
    done
    for factor in 2 3; do show "A heap of $factor times the least" limit$factor yak boehm; done
}

part_scale() {
    for _ in 1 2 3 4 5 6 7 8 9 10; do cat text; done >text10
    ./power_law "$((10 * $(grep -vc '^#' graph)))" >graph10
    for scaled in $nine; do race scale "$scaled" 2 "$(input_of "$scaled")10" boehm yak; done
    rm text10 graph10
    show "Ten times the input" scale yak boehm
}

part_pages() {
    race_each pages 'wordcount pagerank' 2 yak+PAGE_SIZE=64k yak+PAGE_SIZE=128k yak+PAGE_SIZE=256k yak+PAGE_SIZE=512k yak
    for size in 64k 128k 256k 512k; do show "Page sizes" pages yak+PAGE_SIZE=$size yak; done
}

part_latency() {
    printf '\n%-24s%12s%12s%12s%12s%12s\n' 'Requests, in us' p50 p99 p99.9 p99.99 longest
    for _ in $(seq "$ROUNDS"); do
        for peer in boehm yak; do
            printf '%-24s' $peer
            { LATENCY=1 ./suite-$peer server 1 "$(input_of server)" >/dev/null; } 2>&1
        done
    done | sort -k 1,1 -k 6,6n | awk -v rounds="$ROUNDS" '(NR - 1) % rounds == int(rounds / 2)'
}

part_large() {
    : >curves
    for size in 200 2048; do
        : >stalls$size
        (
            export STALLS=stalls$size
            race large "service" 1 $size boehm yak-untracked yak-drop-in yak
            sed -i "s|^large/service |large/$size |" "$RESULTS"
        )
    done
    for peer in yak yak-drop-in yak-untracked; do show "A service, by the MiB alive" large $peer boehm; done
    printf '\n| the longest stall | | over Boehm GC |\n|---|---|---|\n'
    for size in 200 2048; do awk -v size=$size -v curves=curves -f "$here/stalls.awk" stalls$size; done
    gnuplot "$here/utilization.gp"
}

# The sizes give 7 and 70 million objects, which without padding are 0.2 and 2 GB.
part_snapshots() {
    printf '\n| heap | objects | reachable | libgc collects | snapshot | file | yak heap | its memory |\n|---|---|---|---|---|---|---|---|\n'
    for size in 260 2600; do
        collection=$(SNAPSHOT=none ./suite-boehm service 1 $size 2>&1 >/dev/null)
        for peer in yak-drop-in yak-unpadded; do
            preload=
            [ $peer != yak-drop-in ] || preload=$PWD/../libyak-gc.so
            pause=$(LD_PRELOAD=$preload YAK_SAMPLE_INTERVAL=256K SNAPSHOT=snapshot ./suite-$peer service 1 $size 2>&1 >/dev/null)
            env time -f '%e %M' -o reading ../yak heap --json snapshot | jq -r '.snapshot | "\(.objects) \(.reachable_bytes)"' >figures
            echo "$peer $(cat figures) $collection $pause $(wc -c <snapshot) $(cat reading)" | awk '{
                printf "| %s | %.1f million | %.2f GB | %.2f s | %.2f s | %.0f MB | %.1f s | %.2f GB |\n",
                    $1, $2 / 1e6, $3 / 1e9, $4, $5, $6 / 1e6, $7, $8 * 1024 / 1e9 }'
        done
    done
    rm snapshot reading figures
}

part_structures() {
    printf '\n| 20 million items | longest pause |\n|---|---|\n'
    for structure in array traced finalizers ephemerons; do
        LABEL=structures/$structure ./compare "$ROUNDS" ./structures yak -- $structure 20000000 >>details
    done
    awk '$1 ~ /^structures/ { printf "| %s | %.1f ms |\n", substr($1, 12), $6 / 1e6 }' "$RESULTS"
}

part_holding() {
    for size in 80 1024; do race holding$size holding 1 $size boehm yak; done
    for size in 80 1024; do show "Epochs of $size MiB" holding$size yak boehm; done
}

part_placements() {
    for placement in 'tiny 4' 'idle 1000' 'busy 1000' 'fibers 1000' 'roots 1000000' 'removed 1000000' \
        'traced 1000000' 'nested 10000'; do
        # shellcheck disable=SC2086 # a case and its count
        LABEL="placements/${placement% *}" ./compare "$ROUNDS" ./placements yak+IGNORE_EPOCHS=1 yak -- $placement >>details
    done
    show "Epochs in dear places" placements yak yak+IGNORE_EPOCHS=1
}

part_ranks() {
    printf '\nThe word count on two MPI ranks\n'
    rm -f rank.*.log
    OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1 YAK_LOG=rank.%h.%p.log \
        mpirun --oversubscribe --mca btl self,vader -n 2 ./suite-ranks ranks 1 text
    ../yak report --group ranks rank.*.log
}

: >details
[ $# -gt 0 ] || set -- paper plain records cached escapes feedback padding barrier batches counts threads limits scale pages latency \
    large snapshots structures holding placements ranks
for part in "$@"; do
    command -v "part_$part" >/dev/null || { echo "suite.sh: there is no part named $part" >&2 && exit 2; }
    "part_$part"
done
if grep -q '^paper2/' "$RESULTS" && grep -q '^plain1/' "$RESULTS"; then gnuplot "$here/plots.gp"; fi
printf '\nEach run is summed up in %s\n' "$PWD/details"
