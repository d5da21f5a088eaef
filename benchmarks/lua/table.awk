# yak over the quicker of stock Lua's two modes, for each job, from the file of results.
$2 == $3 { median[$1, $2] = $4 }
$2 == "yak" { for (i = 4; i <= 7; i++) ratio[$1, $3, i] = $i }
$2 == "yak" && $3 == "yak" { rss[$1] = $7 / 2 ^ 20 }

function quicker(job, suffix) {
    return "lua-" (median[job, "lua-generational" suffix] < median[job, "lua-incremental" suffix] ? "generational" : "incremental") suffix
}

function table(title, list,    jobs, rows, logs, j, i, peer, cell) {
    for (j = 1; j <= split(list, jobs, " "); j++) {
        if (!((jobs[j], "yak") in median))
            continue
        rows++
        peer = quicker(jobs[j], "")
        printf "| %s |", jobs[j]
        for (i = 4; i <= 8; i++) {
            cell = i < 8 ? ratio[jobs[j], peer (i == 5 || i == 6 ? "-logged" : ""), i] : ratio[jobs[j], quicker(jobs[j], "-mimalloc"), 4]
            logs[i] += log(cell)
            printf " %.2f |", cell
        }
        printf " %+.0f MiB | %s |\n", rss[jobs[j]] * (1 - 1 / ratio[jobs[j], peer, 7]), substr(peer, 5)
    }
    if (rows < 2 || !title)
        return
    printf "| %s |", title
    for (i = 4; i <= 8; i++)
        printf " %.2f |", exp(logs[i] / rows)
    print " | |"
}

END {
    print "| over stock Lua | wall | GC time | longest pause | peak RSS | wall over it on mimalloc | more RSS | its quicker mode |"
    print "|---|---|---|---|---|---|---|---|"
    table("geometric mean", heavy)
    table("geometric mean", real)
    table("", "epochs one-state two-states")
    if (("epochs", "yak") in median && ("batches", "yak") in median)
        printf "\nThe batches with epochs, over those without: %.2f\n", median["epochs", "yak"] / median["batches", "yak"]
    if (("one-state", "yak") in median && ("two-states", "yak") in median)
        printf "Two states over one: %.2f on yak, and %.2f on stock Lua\n", median["two-states", "yak"] / median["one-state", "yak"],
            median["two-states", quicker("two-states", "")] / median["one-state", quicker("one-state", "")]
}
