#!/bin/sh
# The concurrent cases under ThreadSanitizer: mutators against pauses, the concurrent marker, and
# parallel marking and copying. It holds a signal back until the next library call, so the cases
# that stop a spinning thread are left out. So are those that fork, which it does not support.
. tests/support/script.sh
export TSAN_OPTIONS=halt_on_error=1

# The sanitizer's layout of memory does not survive every degree of address randomisation.
has_no_race() {
    env "$1" setarch -R "$BUILD/tests/native-thread"
}

for file in model/model gc/pacer; do check has_no_race CK_RUN_SUITE=tests/$file.c; done
for case in a_white_object_stored_in_a_black_one_survives workers_share_the_marking \
    every_kind_of_holder_follows references_to_and_from_a_region_follow; do
    check has_no_race CK_RUN_CASE=$case
done
