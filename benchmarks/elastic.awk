# The table of benchmarks/elastic.sh. A line is one run: peer, jobs failed, jobs run again, start, end,
# peak RSS and nanoseconds paused. Ratios are of the runs in the same round.

function median(values, count,    i, j, held) {
    for (i = 2; i <= count; i++)
        for (j = i; j > 1 && values[j - 1] > values[j]; j--) {
            held = values[j]
            values[j] = values[j - 1]
            values[j - 1] = held
        }
    return (values[int((count + 1) / 2)] + values[int(count / 2) + 1]) / 2
}

function typical(figure, peer,    round, values) {
    for (round = 1; round <= rounds[peer]; round++)
        values[round] = figure[peer, round]
    return median(values, rounds[peer])
}

function elastic_over(figure, peer,    round, values) {
    if (peer == "elastic" || !rounds["elastic"])
        return ""
    for (round = 1; round <= rounds[peer]; round++)
        values[round] = figure["elastic", round] / figure[peer, round]
    return sprintf("%.2f", median(values, rounds[peer]))
}

{
    run = ++rounds[$1]
    rerun[$1, run] = $3
    elapsed[$1, run] = $5 - $4
    paused[$1, run] = $7 / 1e9
    if ($2 > failed[$1]) failed[$1] = $2
    if ($6 > peak[$1]) peak[$1] = $6
}

END {
    print "| shares | failed | run again | elapsed, s | GC time, s | summed RSS, MiB | elastic's elapsed over it | and GC time |"
    print "|---|---|---|---|---|---|---|---|"
    for (at = 1; at <= split(peers, names); at++) {
        name = names[at]
        printf "| %s | %d | %d | %.1f | %.2f | %.0f | %s | %s |\n", name, failed[name], typical(rerun, name),
            typical(elapsed, name), typical(paused, name), peak[name] / 2^20,
            elastic_over(elapsed, name), elastic_over(paused, name)
    }
}
