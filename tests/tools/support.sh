# shellcheck shell=sh
# Sourced by the tests that read logs. They run in a folder with a copy of the fixtures.
. tests/support/script.sh
yak=$(cd "$BUILD" && pwd)/yak
cp tests/tools/fixtures/*.log "$scratch"
cd "$scratch" || exit

# figure KEY LOG...
figure() {
    key=$1
    shift
    "$yak" report --json "$@" | jq -r ".runs[0].$key"
}

# holds TEST LOG...: a test for jq, of the first run.
holds() {
    condition=$1
    shift
    "$yak" report --json "$@" | jq -en "input.runs[0] | $condition"
}
