#!/bin/sh
# yaklua, Debian's C modules, the yak command on Lua, and lighttpd.
. tests/support/script.sh
top=$PWD
build=$(cd "$BUILD" && pwd)
yak=$build/yak
scripts=$top/tests/runtime-glue/lua
export LUA_PATH="$scripts/?.lua;;"
cd "$scratch" || exit

# passes INTERPRETER SCRIPT [SETTING...]: yaklua gets the checked build of libyak.
passes() {
    lua=$1 script=$2
    shift 2
    env "$@" LD_LIBRARY_PATH="$build/tests" PATH="$build:$PATH" prlimit --nofile=1024 \
        "$lua" "$scripts/$script.lua" "${STEPS:-5000}" | grep -E 'cases passed|the graph matches|^2001000$'
}

the_command_line_is_luas() {
    for lua in lua5.4 "$build/yaklua"; do
        echo 'print(...)' | "$lua" -v -W -l s=string -e 'print(s.rep("a", 3), package.cpath)' - 1 2
    done >both
    [ "$(wc -l <both)" = 6 ] && [ "$(sort -u both | wc -l)" = 3 ]
}

the_library_has_debians_symbols() {
    debian=$(ldconfig -p | awk '$1 == "liblua5.4.so.0" { print $NF; exit }')
    for side in yak stock; do
        for library in "$debian" "$build/yak-lua/$side/liblua5.4.so.0"; do
            nm -D --defined-only "$library" | awk '$3 ~ /^lua/ { print $3 }' | sort >"symbols.$(echo "$library" | grep -c yak-lua)"
        done
        [ -s symbols.0 ] && diff symbols.0 symbols.1
    done
}

another_lua_is_refused_by_name() {
    cp -R "$(cd "$top" && realpath "$(sed -n 's/^LUA_SOURCE = //p' config.mk)")" other
    "$top/runtime-glue/lua/check-source.sh" other
    sed -i '/LUA_VERSION_RELEASE\s/s/"4"/"9"/' other/lua.h
    echo >>other/ltable.c
    fails "$top/runtime-glue/lua/check-source.sh" other >verdict
    grep 'Lua 5.4.9 in other .*ltable.c' verdict
}

run_swaps_the_interpreter_under_a_script() {
    printf '#!/usr/bin/env lua5.4\nprint(require("yak").loaded, require("yak").epoch("e", tostring, ...))\n' >job
    chmod +x job
    [ "$("$yak" run sh -c './job a' 2>&1)" = "$(printf 'true\ta')" ]
    [ "$("$yak" run --gc=stock ./job b 2>&1)" = "$(printf 'false\tb')" ]
}

compare_has_both_sides_pauses() {
    "$yak" compare --repeats=2 --json -- lua5.4 -e 'for i = 1, 4e5 do local _ = {i} end print(1)' |
        jq -e '(.agreement | test("agree")) and (.runs | map(.name)) == ["lua", "yak"] and
            all(.runs[]; .count > 0 and .allocated_bytes > 2e7 and .allocated_bytes < 4e7)'
}

the_profile_names_files_and_lines() {
    printf '%s\n' 'local kept = {}' 'for round = 1, 20 do require("yak").epoch("batch", function()' \
        '  for i = 1, 5000 do local _ = {}' '    if i % 5 == 0 then' '      kept[#kept + 1] = {}' \
        'end end end) end' >leaky.lua
    "$yak" run --profile --profile-interval=1k --log=leaky.log lua5.4 leaky.lua
    "$yak" report leaky.log >escapes
    grep 'leaky.lua:5' escapes
    fails grep 'leaky.lua:3' escapes
}

lighttpd_serves_a_lua_handler_under_load() {
    port=$(lua5.4 -e 'print((select(2, require("socket").bind("127.0.0.1", 0):getsockname())))')
    printf '%s\n' "server.document-root = \"$scratch\"" 'server.bind = "127.0.0.1"' "server.port = $port" \
        'server.modules = ("mod_magnet")' "magnet.attract-raw-url-to = (\"$scripts/handler.lua\")" >site.conf
    PATH=$PATH:/usr/sbin "$yak" run --log=site.log -- lighttpd -D -f site.conf 2>site.errors &
    server=$!
    trap 'kill $server' EXIT
    get="local body = require('socket.http').request('http://127.0.0.1:$port/') io.write(body or '')"
    while [ "$(lua5.4 -e "$get")" != 'true 200' ]; do kill -0 $server; sleep 0.1; fails grep -i lua site.errors; done
    until "$yak" report --json site.log | jq -en 'input | .runs[0].epochs[0].count >= 3000'; do
        wrk -t 1 -c 16 -d 1 "http://127.0.0.1:$port/" >load
        fails grep -E 'Non-2xx|Socket errors' load
    done
    [ "$(lua5.4 -e "$get")" = 'true 200' ]
    "$yak" report --json site.log | jq -e '.runs[0].peak_heap_bytes < 32e6'
}

for script in manual shadow modules; do check passes lua5.4 $script; done
# The cases for epochs count on each end to free all that died in it.
for script in manual shadow modules 'epochs YAK_FIXED_PLACEMENT=1'; do
    # shellcheck disable=SC2086 # a script and its settings
    {
        check passes yaklua $script
        check passes yaklua $script YAK_VERIFY=1 YAK_NURSERY=256k YAK_CONCURRENT_FROM=1 YAK_MIN_HEAP=1m
    }
done
for script in manual modules; do check passes yaklua $script YAK_VERIFY=1 YAK_STRESS=200; done
STEPS=500 check passes yaklua shadow YAK_VERIFY=1 YAK_STRESS=7 YAK_CONCURRENT_FROM=1
STEPS=20000 check passes yaklua shadow YAK_VERIFY=1 YAK_MAX_HEAP=7m YAK_MIN_HEAP=7m YAK_PROFILE=1 YAK_LOG=log
check the_command_line_is_luas
check the_library_has_debians_symbols
check another_lua_is_refused_by_name
check run_swaps_the_interpreter_under_a_script
check compare_has_both_sides_pauses
check the_profile_names_files_and_lines
check lighttpd_serves_a_lua_handler_under_load
