# Reads the stalls that programs/service.c wrote for one size of heap. Prints the median over each
# peer's runs of the longest stall. Adds to the file `curves` the minimum mutator utilization of each
# peer's last run, for windows from 1 ms to 10 s.

# A window with the least utilization begins as some stall does.
function utilization(window,    first, last, held, most, end, part) {
    for (first = last = 1; first <= count; held -= length_of[first++]) {
        end = start_of[first] + window
        for (; last <= count && start_of[last] < end; last++)
            held += length_of[last]
        part = start_of[last - 1] + length_of[last - 1] - end
        part = held - (part > 0 ? part : 0)
        most = part > most ? part : most
    }
    return 1 - most / window
}

function end_run(    window, at) {
    for (at = ++runs[peer]; at > 1 && longest_of[peer, at - 1] > longest; at--)
        longest_of[peer, at] = longest_of[peer, at - 1]
    longest_of[peer, at] = longest
    curve[peer] = ""
    for (window = 1e6; window <= 1.01e10 && window <= run_ns; window *= 10 ^ 0.125)
        curve[peer] = curve[peer] sprintf("%s %s %g %g\n", size, peer, window / 1e6, utilization(window))
}

function median(name) {
    return longest_of[name, int((runs[name] + 1) / 2)]
}

$1 == "run" {
    if (peer)
        end_run()
    peer = $2
    run_ns = $3
    count = longest = 0
    next
}

{
    start_of[++count] = $1
    length_of[count] = $2
    longest = $2 > longest ? $2 : longest
}

END {
    end_run()
    for (peer in runs) {
        printf "| %s MiB, %s | %.1f ms | %.4f |\n", size, peer, median(peer) / 1e6, median(peer) / median("boehm") | "sort"
        printf "%s", curve[peer] >>curves
    }
}
