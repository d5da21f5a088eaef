#!/bin/sh
# The installed library, used as the README says.
. tests/support/script.sh
prefix=$scratch/prefix
export PKG_CONFIG_PATH="$prefix/lib/pkgconfig"
expected='total 95499215: 320000000 bytes allocated, 3200 escaped'

# As from a package: staged, and then moved into place.
make_for_prefix() {
    MAKEFLAGS='' $MAKE -s "$@" BUILD="$BUILD" prefix="$prefix" LDCONFIG=:
}

installs() {
    make_for_prefix install DESTDIR="$scratch/stage"
    [ ! -e "$prefix" ]
    mv "$scratch/stage$prefix" "$prefix"
    [ -z "$(find "$scratch/stage" ! -type d)" ]
}

example_runs_on_the_shared_library() {
    # shellcheck disable=SC2046 # a list of flags
    $CC -O2 -Wall -Wextra -Wpedantic -Werror examples/batches.c $(pkg-config --cflags --libs yak) \
        -o "$scratch/shared"
    [ "$(LD_LIBRARY_PATH=$prefix/lib "$scratch/shared")" = "$expected" ]
}

example_runs_on_the_static_library() {
    # shellcheck disable=SC2046 # a list of flags
    $CC examples/clicks.c $(pkg-config --cflags yak-records) -Wl,-Bstatic $(pkg-config --static --libs yak-records) \
        -Wl,-Bdynamic -o "$scratch/static"
    "$scratch/static" | grep '^east '
    $CC -I"$prefix/include" examples/batches.c "$prefix/lib/libyak.a" -pthread -ldl -o "$scratch/static"
    [ "$("$scratch/static")" = "$expected" ]
    [ "$(prlimit --as=200000000 "$scratch/static")" = "$expected" ]
}

# no_loop_hides_its_array COMPILER FLAG...
no_loop_hides_its_array() {
    # shellcheck disable=SC2046 # a list of flags
    "$@" -Wall -Werror tests/packaging/loops.c $(pkg-config --cflags --libs yak) -o "$scratch/loops"
    LD_LIBRARY_PATH=$prefix/lib "$scratch/loops"
}

clang_is_told_too() {
    # shellcheck disable=SC2046 # a list of flags
    clang -### -c tests/packaging/loops.c $(pkg-config --cflags yak) 2>&1 | grep -e -disable-lsr
}

a_loop_does_without_those_flags() {
    gcc -O2 -I"$prefix/include" tests/packaging/loops.c -L"$prefix/lib" -lyak -o "$scratch/loops"
    LD_LIBRARY_PATH=$prefix/lib "$scratch/loops" | grep 'lost its array'
}

# cmake_keeps_loops_plain COMPILER WHETHER-TO-OPTIMIZE-AT-LINK-TIME
cmake_keeps_loops_plain() {
    mkdir "$scratch/$1-$2"
    cp tests/packaging/loops.c "$scratch/$1-$2"
    cd "$scratch/$1-$2"
    printf '%s\n' 'cmake_minimum_required(VERSION 3.18)' 'project(loops C)' 'find_package(yak REQUIRED)' \
        'add_executable(loops loops.c)' 'target_link_libraries(loops yak::yak)' >CMakeLists.txt
    CC=$1 cmake -DCMAKE_PREFIX_PATH="$prefix" -DCMAKE_BUILD_TYPE=Release -DCMAKE_INTERPROCEDURAL_OPTIMIZATION="$2" .
    MAKEFLAGS='' $MAKE
    ./loops
    [ "$1" = gcc ] || grep -e -disable-lsr CMakeFiles/loops.dir/flags.make
    [ "$1-$2" != clang-ON ] || grep -e -disable-lsr CMakeFiles/loops.dir/link.txt
}

cmake_finds_each_library_for_c_and_cxx() {
    mkdir "$scratch/project"
    cp examples/clicks.c "$scratch/project"
    cd "$scratch/project"
    echo '#include <yak_records.h>
          struct point { double x; const char *name; };
          int main() {
              static const yak_member members[] = {{YAK_NUMBER(point, x)}, {YAK_STRING(point, name), .init_only = true}};
              const yak_struct description = {.name = "point", YAK_MEMBERS(members)};
              return yak_init(nullptr) || !yak_new_refs(3) || yak_schema_class(yak_schema_define(&description)) != YAK_RUNTIME_FIXED;
          }' >point.cc
    cat >CMakeLists.txt <<'END'
cmake_minimum_required(VERSION 3.13)
project(client C CXX)
find_package(yak 0.1 REQUIRED)
foreach(library records records_static)
  foreach(source clicks.c point.cc)
    add_executable(run-${library}-${source} ${source})
    target_link_libraries(run-${library}-${source} yak::${library})
  endforeach()
endforeach()
END
    cmake -DCMAKE_PREFIX_PATH="$prefix" .
    MAKEFLAGS='' $MAKE
    for program in run-*; do "./$program"; done
    readelf -d run-records_static-point.cc >dynamic
    fails grep libyak dynamic
}

the_tarball_has_every_file_and_builds_the_library_alone() {
    tar -xzf "$(MAKEFLAGS='' $MAKE -s dist BUILD="$BUILD")" -C "$scratch"
    git ls-files 2>/dev/null | while read -r file; do ls -d "$scratch"/yak-*/"$file" >/dev/null; done
    mkdir "$scratch/modules"
    cp "$(pkg-config --variable=pcfiledir libunwind)/libunwind.pc" "$(pkg-config --variable=pcfiledir liblzma)/liblzma.pc" \
        "$scratch/modules" || :
    cd "$scratch"/yak-*/
    PKG_CONFIG_PATH='' PKG_CONFIG_LIBDIR=$scratch/modules ./configure CFLAGS=-O0 2>warnings
    grep 'the yak command: no jansson' warnings
    MAKEFLAGS='' $MAKE -s -j2 install DESTDIR="$PWD/stage"
    [ -e stage/usr/local/lib/libyak.so ]
    [ ! -e stage/usr/local/bin ]
}

the_command_finds_its_libraries() {
    echo '(display (+ 1 2))' | "$prefix/bin/yakvm" --gc=yak | grep -x 3
    [ "$(GUILE_AUTO_COMPILE=0 "$prefix/bin/yak" run guile -c '(use-modules (yak)) (display (yak-loaded?))')" = '#t' ]
    "$prefix/bin/yak" run printenv LD_PRELOAD | grep -F "$prefix/lib/libyak-gc.so"
}

the_archives_show_only_the_api_and_libunwind_is_not_linked() {
    nm -g --defined-only "$prefix"/lib/libyak*.a | awk 'NF == 3 { print $3 }' >"$scratch/symbols"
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

lua_runs_on_yak_and_finds_its_module_without() {
    loaded='io.write(tostring(require("yak").loaded))'
    [ "$("$prefix/bin/yaklua" -e "$loaded")" = true ]
    [ "$("$prefix/bin/yak" run lua5.4 -e "$loaded")" = true ]
    [ "$(LUA_PATH="$prefix/share/lua/5.4/?.lua" lua5.4 -e "$loaded")" = false ]
}

uninstalls() {
    make_for_prefix uninstall
    [ -z "$(find "$prefix" ! -type d)" ]
}

check installs
check example_runs_on_the_shared_library
check example_runs_on_the_static_library
for compiler in gcc clang; do
    for level in -O0 -O1 -O2 -O3 -Os -Ofast '-O3 -funroll-loops' '-O2 -flto'; do
        # shellcheck disable=SC2086 # a list of flags
        check no_loop_hides_its_array $compiler $level
    done
    check cmake_keeps_loops_plain $compiler OFF
    check cmake_keeps_loops_plain $compiler ON
done
check clang_is_told_too
check a_loop_does_without_those_flags
check cmake_finds_each_library_for_c_and_cxx
check the_tarball_has_every_file_and_builds_the_library_alone
check the_command_finds_its_libraries
check lua_runs_on_yak_and_finds_its_module_without
check the_archives_show_only_the_api_and_libunwind_is_not_linked
check a_store_of_the_wrong_type_does_not_compile
check uninstalls
