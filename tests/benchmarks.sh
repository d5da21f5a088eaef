#!/bin/sh
# The benchmarks give right answers. Nothing here is timed.
. tests/support/script.sh
top=$PWD
bench=$(cd "$BUILD/benchmarks" && pwd)
cd "$scratch" || exit
export LC_ALL=C

# Several splits, with lines across their edges, a very long line, and no end to the last.
for _ in $(seq 16); do cat "$top"/include/*.h "$top"/gc/*.c "$top"/docs/*.md; done >text
head -c 70000 text | tr -d '\n' >long && cat long >>text
"$bench/power_law" 9000 >graph
words() { tr -cs 'A-Za-z\200-\377' '\n' <text | grep -a . | tr '[:upper:]' '[:lower:]'; }
counts() { words | sort | uniq -c | awk '{ print $1, $2 }'; }

answer_of() {
    case $1 in
    sort) sort text ;;
    grep | batchgrep) grep -iE "(^|[^a-z])(page|reg[a-z]*)([^a-z]|\$)" text ;;
    combiner) counts ;;
    topwords) counts | sort -k 1,1nr -k 2 | head -n 100 ;;
    filter)
        tr -c 'A-Za-z\200-\377\n' ' ' <text | tr '[:upper:]' '[:lower:]' | awk '{ for (i = 1; i <= NF; i++)
            if ($i !~ /^(a|an|and|as|by|for|in|is|of|or|that|the|to|with)$/) printf "%s ", $i; print "" }'
        ;;
    *) awk -v program="$1" -f "$top/tests/benchmarks/graph.awk" graph ;;
    esac
}

# gives_the_independent_answer PROGRAM INPUT ORDER
gives_the_independent_answer() {
    export PATTERN='^(page|reg[a-z]*)$'
    answer_of "$1" | "$3" >expected
    YAK_VERIFY=1 "$bench/suite-yak" "$1" 2 "$2" output
    [ -s expected ]
    "$3" output | cmp - expected
    "$bench/compare" 1 "$bench/suite" boehm boehm-matched malloc mimalloc arena yak-no-epochs yak-hints yak-no-barrier \
        yak-token-barrier yak -- "$1" 2 "$2"
}

word_count_agrees_with_sort() {
    expected="$(words | wc -l) words, $(counts | wc -l) distinct;"
    YAK_VERIFY=1 "$bench/compare" 1 "$bench/suite" boehm arena mimalloc yak-no-epochs yak-hints yak \
        -- wordcount 2 text | grep -F "All agree: $expected"
    "$bench/suite-counting" wordcount 2 text 2>&1 | grep -E '^ +[1-9][0-9]* +0 +[1-9][0-9]* .*% +[2-9]$'
}

mpi_ranks_count_the_same_and_their_logs_merge() {
    export OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1
    YAK_LOG=rank.%p.log mpirun --oversubscribe --mca btl self,vader -n 2 "$bench/suite-ranks" ranks 1 text >output
    "$bench/suite-arena" wordcount 1 text | cmp - output
    "$bench/../yak" report --json --group ranks rank.*.log |
        jq -e --argjson splits $((($(wc -c <text) + 1048575) / 1048576)) \
            '.runs[0] | .processes == 2 and .epochs[0].count == $splits'
}

# agrees_with_boehm PROGRAM THREADS SIZE
agrees_with_boehm() {
    export YAK_MIN_HEAP=1m YAK_CONCURRENT_FROM=1m
    "$bench/compare" 1 "$bench/suite" boehm yak-no-epochs yak+VERIFY=1 yak -- "$@"
}

# packed_agrees_with_objects PROGRAM INPUT: also when most of it is spilled.
packed_agrees_with_objects() {
    "$bench/compare" 1 "$bench/suite" boehm yak yak-records yak-records+MAX_HEAP=1m -- "$1" 1 "$2"
}

the_reduction_agrees_with_sort() {
    "$bench/suite-yak-records" reduce 1 text output
    counts | cut -c 1-200 | sort >expected
    cut -c 1-200 output | sort | cmp - expected
}

a_bad_edge_list_is_named() {
    printf '\357\273\277# a comment\r\n1 2\r\n\r\n2\t0\r\n3 x\r\n' >bad
    "$bench/suite-yak" pagerank 1 bad 2>&1 | grep 'line 5 of the edge list'
}

the_runner_notices_a_different_result() {
    ln -s "$bench/suite-arena" suite-good
    printf '#!/bin/sh\nexec ./suite-good trees 1 5\n' >suite-bad
    chmod +x suite-bad
    for runner in compare take_turns; do
        "$bench/$runner" 1 ./suite good bad -- trees 1 6 2>&1 | grep 'the results differ'
    done
}

# Neither ends before the other has started.
builds_that_take_turns_overlap_on_one_core() {
    cat >turn-a <<'END'
#!/bin/sh
[ "$(nproc)" = 1 ] || exit 3
touch "$0.started"
until [ -e turn-a.started ] && [ -e turn-b.started ]; do :; done
END
    chmod +x turn-a
    cp turn-a turn-b
    timeout 60 "$bench/take_turns" 2 ./turn a b -- >ratios
    grep -Ex '[0-9]+\.[0-9]{3}' ratios
    "$bench/take_turns" 1 ./turn a missing -- 2>&1 | grep 'missing ended with'
}

check gives_the_independent_answer sort text cat
check gives_the_independent_answer topwords text cat
for program in grep batchgrep combiner filter; do check gives_the_independent_answer $program text sort; done
for program in pagerank components communities; do check gives_the_independent_answer $program graph cat; done
check word_count_agrees_with_sort
check mpi_ranks_count_the_same_and_their_logs_merge
for program in liveheap cache server; do check agrees_with_boehm $program 2 10000; done
for program in records misplaced thirds; do check agrees_with_boehm $program 2 12; done
check agrees_with_boehm trees 2 12
for program in logistic kmeans cachedrank; do check packed_agrees_with_objects $program 40000; done
check packed_agrees_with_objects reduce text
check the_reduction_agrees_with_sort
check a_bad_edge_list_is_named
check the_runner_notices_a_different_result
check builds_that_take_turns_overlap_on_one_core
