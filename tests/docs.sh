#!/bin/sh
# The examples in the README and the docs, and their links.
. tests/support/script.sh
top=$PWD
build=$(cd "$BUILD" && pwd)
export PATH="$build:$PATH" LD_LIBRARY_PATH="$build" GUILE_LOAD_PATH="$build/guile" XDG_CACHE_HOME="$scratch"
export SLURM_ARRAY_TASK_ID=1 SLURM_CPUS_PER_TASK=2
cd "$scratch" || exit

# blocks LANGUAGE: writes each fenced block to a file of its own.
blocks() {
    awk -v language="$1" '/^```/ { file = $0 == "```" language ? "block" ++count "." language : ""; next }
                          file { print >file }' "$top/README.md" "$top"/docs/*.md
    [ -e "block1.$1" ]
}

the_example_programs_run() {
    for example in batches clicks; do
        $CC -g -O2 -Wall -Wextra -Werror -I"$top/include" "$top/examples/$example.c" -L"$build" -lyak-records -lyak -o $example
    done
    ./batches | grep 'total 95499215'
    awk 'BEGIN { split("north east south west", names); for (i = 0; i < 1e6; i++) if (i % 60 >= 30) sum[names[i % 4 + 1]] += i % 60
                 for (name in sum) print name, sum[name] }' | sort >expected
    ./clicks | diff expected -
}

c_is_quoted_from_programs_that_are_run() {
    blocks c
    cat "$top"/examples/*.c "$top"/vm/collectors/yak.c | tr -d ' \n' >sources
    for block in block*.c; do
        grep -v '^ */\*.*\*/$' "$block" | grep -v '^\.\.\.$' | tr -d ' ' | grep . | while read -r line; do
            grep -qF -- "$line" sources
        done
    done
}

scheme_runs() {
    blocks scheme
    for block in block*.scheme; do [ "$(yak run guile "$block")" = "$(yakvm --gc=yak "$block")" ]; done
}

lua_runs() {
    blocks lua
    for block in block*.lua; do [ "$(yaklua "$block")" = "$(yak run --gc=stock lua5.4 "$block")" ]; done
}

commands_run() {
    blocks sh
    ln -s "$build" build
    ln -s "$top/examples" "$top/README.md" .
    echo '(display (length (iota 500000)))' >job.scm
    echo 'for i = 1, 1e5 do local _ = {} end' >job.lua
    echo 'guile job.scm' >jobs.txt
    for name in before after new; do cp "$top/tests/tools/fixtures/yak.log" $name.log; done
    gzip -c new.log >host1.log.gz
    for block in block*.sh; do
        grep -v '^\./bootstrap' "$block" | sed "s/'p99>1.1x'/'p99>1000x'/" >commands
        sh -e commands </dev/null
    done
}

links_lead_somewhere() {
    cd "$top"
    for page in README.md docs/*.md; do
        grep -o '](\([^):]*\))' "$page" | tr -d ']()' | while IFS='#' read -r file anchor; do
            target=$(dirname "$page")/${file:-$(basename "$page")}
            [ -e "$target" ]
            [ -z "$anchor" ] || sed -n 's/^#* //p' "$target" | tr -d '`' | tr 'A-Z ' 'a-z-' | grep -qx "$anchor"
        done
    done
}

check the_example_programs_run
check c_is_quoted_from_programs_that_are_run
check scheme_runs
check lua_runs
check commands_run
check links_lead_somewhere
