#!/bin/sh
# No two object files of a library or a command use each other, by any path, and each library
# holds only the code that it uses.
. tests/support/script.sh

# What each library defines for the code that the two share.
hooks='^(binding|allocator_buffer_count|allocator_empty_buffers|yak_inline_buffers)$'

# has_no_cycle SOURCE-PREFIX OBJECT-PREFIX FOLDER...
has_no_cycle() {
    sources=$1 objects=$2
    shift 2
    (cd "$sources" && find "$@" -name '*.c') | sed "s|^|$objects/|; s/c$/o/" | xargs nm -A >"$scratch/symbols"
    awk -v hooks="$hooks" '
        { sub(":.*", "", $1) }
        $2 == "U" && $3 !~ hooks { uses[$1, $3] }
        $2 ~ /^[BDRT]$/ { home[$3] = $1 }
        END { for (use in uses) { split(use, part, SUBSEP); if (part[2] in home) print part[1], home[part[2]] } }
    ' "$scratch/symbols" >"$scratch/arrows"
    [ -s "$scratch/arrows" ]
    tsort "$scratch/arrows" >/dev/null
}

# lacks LIBRARY OTHER FUNCTION...: the other library shows that the names are right.
lacks() {
    nm "$BUILD/$1" >"$scratch/own"
    nm "$BUILD/$2" >"$scratch/other"
    shift 2
    for name in "$@"; do
        grep -qw "$name" "$scratch/other"
        fails grep -w "$name" "$scratch/own"
    done
}

check lacks libyak-gc.so libyak.so relocate_page compact evacuate_region placement_learn remembered_add \
    roots_visit_shared finalizer_resurrect yak_define
check lacks libyak.so libyak-gc.so protection_update rescan_run_job concurrent_forget_large

core='base heap stackscan barrier gc regions snapshot runtime-glue/common runtime-glue/libc'
# shellcheck disable=SC2086 # a list of folders
for library in native libgc; do check has_no_cycle . "$BUILD" $core runtime-glue/$library; done
check has_no_cycle . "$BUILD" records
check has_no_cycle . "$BUILD" tools
check has_no_cycle vm "$BUILD/vm/yak" memory data machine packing compiler library \
    session.c collectors/yak.c
