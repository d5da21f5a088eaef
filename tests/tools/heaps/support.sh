# shellcheck shell=sh
# Sourced by the tests that take snapshots. They run in a folder of their own.
. tests/support/script.sh
top=$PWD
build=$(cd "$BUILD" && pwd)
yak=$build/yak
heaps=$top/tests/tools/heaps
cd "$scratch" || exit

# holds TEST SNAPSHOT...: a test for jq. `path` is a retainer's, as it is printed.
holds() {
    condition=$1
    shift
    "$yak" heap --json "$@" | jq -en "def path: .path | join(\" -> \"); input | $condition"
}

# The file and line of the leak that is planted in a source.
planted() {
    echo "$1:$(grep -n 'the leak' "$heaps/$1" | cut -d: -f1)"
}

# names_the_leak ROOT SOURCE SNAPSHOT...: on one screen, first among both retainers and sites.
names_the_leak() {
    root=$1 site=$(planted "$2")
    shift 2
    "$yak" heap "$@" >screen
    cat screen
    [ "$(wc -l <screen)" -le 40 ]
    [ "$(wc -L <screen)" -le 100 ]
    grep -m 1 '^ *path ' screen | grep -F "path   $root"
    grep -m 1 '^ *sites ' screen | grep -wF "$site"
    grep -A 1 '^Sites ' screen | grep -wF "$site"
}

# serve COMMAND...: starts a program that says when it is ready. It ends with the case.
serve() {
    rm -f requests answers
    mkfifo requests answers
    "$@" <requests >answers &
    service=$!
    exec 3>requests 4<answers
    read -r _ <&4
}

serve_more() {
    echo >&3
    read -r _ <&4
}

stop_serving() {
    exec 3>&-
    wait "$service"
}
