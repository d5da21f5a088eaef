# One peer against another, from the file of results, as a table of ratios with their geometric means.
function cell(ratio) {
    return ratio ~ /nan|inf/ ? "-" : sprintf(ratio < 0.1 ? "%.3f" : "%.2f", ratio)
}

BEGIN {
    print "| program | wall | GC time | longest pause | peak RSS |"
    print "|---|---|---|---|---|"
}

index($1, label "/") == 1 && $2 == peer && $3 == baseline {
    printf "| %s |", substr($1, length(label) + 2)
    rows++
    for (i = 4; i <= 7; i++) {
        printf " %s |", cell($i)
        if ($i ~ /nan|inf/ || $i <= 0)
            lacks[i] = 1
        else
            logs[i] += log($i)
    }
    print ""
}

END {
    if (rows < 3)
        exit
    printf "| geometric mean |"
    for (i = 4; i <= 7; i++)
        printf " %s |", lacks[i] ? "-" : cell(exp(logs[i] / rows))
    print ""
}
