#!/bin/sh
# The benchmarks give right answers. Nothing here is timed.
. tests/support/script.sh
bench=$BUILD/benchmarks

word_count_agrees_with_sort() {
    # Several chunks, with words across their edges.
    for _ in $(seq 60); do cat include/*.h gc/*.c; done >"$scratch/text"
    LC_ALL=C tr -cs 'A-Za-z\200-\377' '\n' <"$scratch/text" | grep . | LC_ALL=C tr '[:upper:]' '[:lower:]' \
        >"$scratch/words"
    expected="$(wc -l <"$scratch/words") words, $(LC_ALL=C sort -u "$scratch/words" | wc -l) distinct;"
    YAK_VERIFY=1 "$bench/compare" 1 "$bench/wordcount" boehm arena yak-no-epochs yak-no-hints yak \
        -- 2 "$scratch/text" | grep -F "All agree: $expected"
}

records_and_trees_agree_under_every_peer() {
    export YAK_VERIFY=1 YAK_MIN_HEAP=1m
    "$bench/compare" 1 "$bench/records" boehm arena yak-no-epochs yak-no-hints yak -- 10 5000
    "$bench/compare" 1 "$bench/trees" boehm arena yak -- 12
}

the_runner_notices_a_different_result() {
    cp "$bench/trees-arena" "$scratch/trees-good"
    printf '#!/bin/sh\nexec %s 5\n' "$scratch/trees-good" >"$scratch/trees-bad"
    chmod +x "$scratch/trees-bad"
    "$bench/compare" 1 "$scratch/trees" good bad -- 6 2>&1 | grep 'the results differ'
}

check word_count_agrees_with_sort
check records_and_trees_agree_under_every_peer
check the_runner_notices_a_different_result
