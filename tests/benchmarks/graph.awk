# The graph programs' answers, on plain arrays. `program` names one.
function add(from, to) {
    source[++edges] = from
    target[edges] = to
    degree[from]++
    last = from > last ? from : last
    last = to > last ? to : last
}

function iterate(    v, e, label, changed) {
    split("", tally)
    for (v = 0; v <= last; v++) {
        next_value[v] = program == "pagerank" ? 0 : value[v]
        best[v] = 0
    }
    for (e = 1; e <= edges; e++) {
        v = target[e]
        label = value[source[e]]
        if (program == "pagerank") {
            next_value[v] += label / degree[source[e]]
        } else if (program == "components") {
            if (label < next_value[v])
                next_value[v] = label
        } else if (++tally[v, label] > best[v] || (tally[v, label] == best[v] && label < next_value[v])) {
            best[v] = tally[v, label]
            next_value[v] = label
        }
    }
    for (v = 0; v <= last; v++) {
        if (program == "pagerank")
            next_value[v] = 0.15 * 1000000 + 0.85 * next_value[v]
        changed += next_value[v] != value[v]
        value[v] = next_value[v]
    }
    return changed
}

/^[0-9]/ {
    add($1 + 0, $2 + 0)
    if (program != "pagerank")
        add($2 + 0, $1 + 0)
}

END {
    for (v = 0; v <= last; v++)
        value[v] = program == "pagerank" ? 1000000 : v
    for (left = program == "pagerank" ? 20 : program == "communities" ? 6 : -1; left-- && iterate();) {
    }
    for (v = 0; v <= last; v++)
        printf "%d %.0f\n", v, int(value[v])
}
