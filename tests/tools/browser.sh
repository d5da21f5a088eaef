# shellcheck shell=sh
# Sourced by the tests that need a real browser. Starts one, which is driven over WebDriver.
: "${scratch:?}"

HOME=$scratch TMPDIR=$scratch chromedriver --port=0 >driver.out 2>&1 &
driver=$!
trap 'call DELETE "" >/dev/null; kill $driver; wait; rm -rf "$scratch"' EXIT
for _ in $(seq 300); do
    port=$(sed -n 's/.*successfully on port \([0-9]*\).*/\1/p' driver.out)
    [ -z "$port" ] || break
    sleep 0.1
done
session=

# call METHOD PATH [JSON]
call() {
    curl -sS --noproxy '*' --max-time 120 -X "$1" --data "${3:-"{}"}" "http://127.0.0.1:$port/session$session$2" | jq -c .value
}

session=/$(call POST '' "$(jq -n --argjson user "$(id -u)" '{capabilities: {alwaysMatch: {"goog:loggingPrefs": {browser: "ALL"},
    "goog:chromeOptions": {args: (["--headless", "--disable-gpu", "--disable-quic", "--disable-background-networking",
        "--disable-component-update", "--disable-dev-shm-usage", "--window-size=1200,1000"] +
        if $user == 0 then ["--no-sandbox"] else [] end)}}}}')" | jq -r .sessionId)

open_page() {
    call POST /url "{\"url\": \"file://$scratch/$1\"}"
}

value_of() {
    call POST /execute/sync "$(jq -n --arg code "return $1" '{script: $code, args: []}')"
}

# The middle of the first element that fits, and so many pixels to the right.
place_of() {
    value_of "((box) => ({x: Math.round(box.x + box.width / 2 + ${2:-0}), y: Math.round(box.y + box.height / 2)}))(
        document.querySelector('$1').getBoundingClientRect())"
}

# Each step is a place to move to, or "Down" or "Up".
mouse() {
    call POST /actions "$(printf '%s\n' "$@" | jq -s '{actions: [{type: "pointer", id: "mouse", actions: map(
        if type == "string" then {type: "pointer\(.)", button: 0} else . + {type: "pointerMove", duration: 0} end)}]}')"
}

click() {
    mouse "$(place_of "$1")" '"Down"' '"Up"'
}
