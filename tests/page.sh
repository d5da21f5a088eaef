#!/bin/sh
# The page in a real browser, driven over WebDriver with real pointer events.
top=$PWD
. tests/tools/support.sh

# One full pause of 250 ms among 3,000 young and mixed ones.
awk 'BEGIN { print "[2026-01-01T12:00:00.000+0100][0.000s] Using G1"
    for (i = 0; i < 3000; i++)
        printf "[%.3fs] GC(%d) Pause %s 90M->10M(900M) %.3fms\n", 0.25 + i / 10, i, i == 1500 ? "Full (<img src=x>)" \
            : i % 10 ? "Young (Normal)" : "Young (Mixed)", i == 1500 ? 250 : 2 + i % 7 }' >busy.log
"$yak" report --html page.html busy.log >/dev/null

# shellcheck source=tests/tools/browser.sh
. "$top/tests/tools/browser.sh"

dots_in_view() {
    value_of '[...document.querySelectorAll(".dots path")].filter((path) => getComputedStyle(path).display !== "none")
        .reduce((sum, path) => sum + path.getAttribute("d").split("M").length - 1, 0)'
}

each_kind_has_the_colour_of_its_legend() {
    open_page page.html
    value_of '[...document.querySelectorAll(".track button")].map((button) => [
        getComputedStyle(button.firstChild).backgroundColor,
        getComputedStyle(document.querySelector("path[data-kind=\"" + button.dataset.kind + "\"]")).stroke])' |
        jq -en 'input | all(.[0] == .[1]) and (unique | length) == 3'
    click '.track button.k1'
    [ "$(dots_in_view)" = 300 ]
}

a_drag_zooms_and_the_buttons_go_back() {
    open_page page.html
    [ "$(dots_in_view)" = 3000 ]
    mouse "$(place_of '.dots .k0' -20)" '"Down"' "$(place_of '.dots .k0' 20)" '"Up"'
    near=$(dots_in_view)
    [ "$near" -gt 80 ]
    [ "$near" -lt 160 ]
    value_of '[...document.querySelectorAll(".track .x")].map((label) => parseFloat(label.textContent))' |
        jq -en 'input | length > 3 and all(. > 140 and . < 160)'
    click '.controls button:nth-of-type(1)'
    [ "$(dots_in_view)" -lt $((near * 6 / 10)) ]
    click '.controls button:last-child'
    [ "$(dots_in_view)" = 3000 ]
}

the_pointer_names_a_pause() {
    open_page page.html
    mouse "$(place_of '.dots .k0')"
    [ "$(value_of 'document.querySelector(".tip").textContent')" = '"250 ms: Full (<img src=x>), at 2026-01-01 12:02:30.000"' ]
    [ "$(value_of 'document.images.length')" = 0 ]
}

runs_zoom_together_and_nothing_goes_wrong() {
    "$yak" compare --html three.html busy.log jdk8-cms.log boehm.log >/dev/null
    open_page three.html
    click '.controls button:nth-of-type(1)'
    value_of '[...document.querySelectorAll(".track")].map((track) => track.querySelector(".x").textContent)' |
        jq -en 'input | length == 3 and .[0] == .[1] and .[0] != "0" and .[2] == "0"'
    call POST /se/log '{"type": "browser"}' | jq -en 'input | . == []'
}

check each_kind_has_the_colour_of_its_legend
check a_drag_zooms_and_the_buttons_go_back
check the_pointer_names_a_pause
check runs_zoom_together_and_nothing_goes_wrong
