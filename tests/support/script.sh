# shellcheck shell=sh
# Sourced by the test scripts. Gives them $scratch, and `check`.
set -u
: "${BUILD:=build}" "${CC:=cc}" "${MAKE:=make}"
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

# check FUNCTION [ARGUMENT...]: the case fails at the first command in it that does.
check() {
    (
        set -ex
        "$@"
    ) >"$scratch/case.log" 2>&1
    # shellcheck disable=SC2181 # inside an if, set -e would be ignored
    if [ $? -eq 0 ]; then
        echo "ok $*"
    else
        echo "not ok $*"
        tail -n 30 "$scratch/case.log" | sed 's/^/    /'
    fi
}

# For `set -e`, which ignores a command behind `!`.
fails() {
    if "$@"; then return 1; fi
}

# exits_with CODE MESSAGE ARGUMENT...: runs $yak, and leaves its streams in output and errors.
exits_with() {
    code=$1
    message=$2
    shift 2
    actual=0
    "${yak:?}" "$@" >output 2>errors || actual=$?
    [ "$actual" = "$code" ]
    grep -F -- "$message" errors
}
