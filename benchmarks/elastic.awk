# The table of benchmarks/elastic.sh. A line is one run: budget in tenths, order, peer, jobs failed, jobs
# killed, swaps, start, end, peak RSS, budget and nanoseconds paused. Ratios are of runs in the same round.

function median(values, count,    i, j, held) {
    for (i = 2; i <= count; i++)
        for (j = i; j > 1 && values[j - 1] > values[j]; j--) {
            held = values[j]
            values[j] = values[j - 1]
            values[j - 1] = held
        }
    return (values[int((count + 1) / 2)] + values[int(count / 2) + 1]) / 2
}

function typical(figure, setting, peer,    round, values) {
    for (round = 1; round <= rounds[setting, peer]; round++)
        values[round] = figure[setting, peer, round]
    return median(values, rounds[setting, peer])
}

function elastic_over(figure, setting, peer,    round, values) {
    for (round = 1; round <= rounds[setting, peer]; round++)
        values[round] = figure[setting, "elastic", round] / figure[setting, peer, round]
    return median(values, rounds[setting, peer])
}

# The quickest fixed share in which no job failed at this budget, in any order.
function quickest(setting,    peer, best) {
    for (peer in peers)
        if (peer != "elastic" && rounds[setting, peer] && !failed[tenths[setting], peer] &&
            (best == "" || typical(elapsed, setting, peer) < typical(elapsed, setting, best)))
            best = peer
    return best
}

{
    setting = sprintf("%.1f | %s", $1 / 10, $2)
    if (!(setting in tenths))
        settings[++setting_count] = setting
    tenths[setting] = $1
    peers[$3]
    run = ++rounds[setting, $3]
    failed[$1, $3] += $4
    lost[setting, $3] += $4 + $5
    swaps[setting, $3, run] = $6
    elapsed[setting, $3, run] = $8 - $7
    paused[setting, $3, run] = $11 / 1e9
    if ($9 / $10 > peak[setting, $3])
        peak[setting, $3] = $9 / $10
}

END {
    print "| budget over the largest peak | order | quickest share | its elapsed, s | elapsed over it | GC time over it | " \
        "its RSS over the budget | elastic's | swaps | failed or killed |"
    print "|---|---|---|---|---|---|---|---|---|---|"
    for (at = 1; at <= setting_count; at++) {
        setting = settings[at]
        best = quickest(setting)
        if (best == "") {
            printf "| %s | none | | | | | %.2f | %d | %d |\n", setting, peak[setting, "elastic"],
                typical(swaps, setting, "elastic"), lost[setting, "elastic"]
            continue
        }
        printf "| %s | 1/%d | %.1f | %.2f | %.2f | %.2f | %.2f | %d | %d |\n", setting, best, typical(elapsed, setting, best),
            elastic_over(elapsed, setting, best), elastic_over(paused, setting, best), peak[setting, best],
            peak[setting, "elastic"], typical(swaps, setting, "elastic"), lost[setting, "elastic"]
    }
}
