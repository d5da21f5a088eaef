#!/bin/sh
# The installed library, used as the README says.
. tests/support/script.sh
prefix=$scratch/prefix
export PKG_CONFIG_PATH="$prefix/lib/pkgconfig"
expected='total 95499215: 160000000 bytes allocated, 1600 escaped'

installs() {
    MAKEFLAGS='' $MAKE -s install BUILD="$BUILD" prefix="$prefix" libdir="$prefix/lib" \
        includedir="$prefix/include"
}

example_runs_on_the_shared_library() {
    # shellcheck disable=SC2046 # a list of flags
    $CC -O2 -Wall -Wextra -Wpedantic -Werror examples/batches.c $(pkg-config --cflags --libs yak) \
        -o "$scratch/shared"
    [ "$(LD_LIBRARY_PATH=$prefix/lib "$scratch/shared")" = "$expected" ]
}

example_runs_on_the_static_library() {
    $CC -I"$prefix/include" examples/batches.c "$prefix/lib/libyak.a" -pthread -ldl \
        -o "$scratch/static"
    [ "$("$scratch/static")" = "$expected" ]
    [ "$(prlimit --as=200000000 "$scratch/static")" = "$expected" ]
}

the_command_finds_its_libraries() {
    [ "$(GUILE_AUTO_COMPILE=0 "$prefix/bin/yak" run guile -c '(use-modules (yak)) (display (yak-loaded?))')" = '#t' ]
    "$prefix/bin/yak" run printenv LD_PRELOAD | grep -F "$prefix/lib/libyak-gc.so"
}

only_the_api_is_exported_and_only_libc_is_linked() {
    { nm -D --defined-only "$prefix/lib/libyak.so" && nm -g --defined-only "$prefix/lib/libyak.a"; } |
        awk 'NF == 3 { print $3 }' >"$scratch/symbols"
    grep -qx yak_init "$scratch/symbols"
    fails grep -v '^yak_' "$scratch/symbols"
    readelf -d "$prefix/lib/libyak.so" >"$scratch/dynamic"
    fails grep unwind "$scratch/dynamic"
}

a_store_of_the_wrong_type_does_not_compile() {
    compile_store() {
        echo "#include <yak.h>
              struct a { struct a *next; long count; }; struct b { int x; };
              void f(struct a *a, struct b *b) { $1; }" |
            $CC -Werror -I"$prefix/include" -fsyntax-only -x c -
    }
    compile_store 'yak_store(&a->next, a)'
    fails compile_store 'yak_store(&a->next, b)'
    fails compile_store 'yak_store(&a->count, 1)'
}

uninstalls() {
    MAKEFLAGS='' $MAKE -s uninstall prefix="$prefix" libdir="$prefix/lib" includedir="$prefix/include"
    [ -z "$(find "$prefix" ! -type d)" ]
}

check installs
check example_runs_on_the_shared_library
check example_runs_on_the_static_library
check the_command_finds_its_libraries
check only_the_api_is_exported_and_only_libc_is_linked
check a_store_of_the_wrong_type_does_not_compile
check uninstalls
