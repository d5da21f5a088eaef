#!/bin/bash
# Runs a program that triggers each finding, and again with the advice taken. It prints the medians
# of ROUNDS pairs, and the findings of each. docs/findings.md has the table.
# Usage: advice.sh [PATTERN], from the top of a built checkout. Needs cc, java, go, node, guile and jq,
# and for CMS the home of a JDK 8 in JDK8.
set -eu
build=$(cd "${BUILD:-build}" && pwd)
pattern=${1:-.}
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"
export GUILE_LOAD_PATH=$build/guile XDG_CACHE_HOME=$work

# One program in five languages. It keeps LISTS lists of 100 small objects, and at each of STEPS steps
# makes a new one. One in KEEP replaces an old list. It collects every FORCE steps, and leaks a list
# every LEAK steps, unless those are 0.
cat >Job.java <<'END'
public class Job {
    static class Cell { Cell next; long value; }
    public static void main(String[] words) {
        int[] n = java.util.Arrays.stream(words).mapToInt(Integer::parseInt).toArray();
        Cell[] lists = new Cell[n[0] + 1];
        java.util.ArrayList<Cell> leaked = new java.util.ArrayList<>();
        for (int step = 0; step < n[0] + n[1]; step++) {
            Cell list = null;
            for (int i = 0; i < 100; i++) { Cell cell = new Cell(); cell.next = list; list = cell; }
            lists[step < n[0] ? step : step % n[2] == 0 ? step / n[2] % n[0] : n[0]] = list;
            if (n[3] > 0 && step % n[3] == 0) System.gc();
            if (n[4] > 0 && step % n[4] == 0) leaked.add(list);
        }
    }
}
END
cat >job.go <<'END'
package main

import ("os"; "runtime"; "strconv")

type cell struct { next *cell; value int }

var lists, leaked []*cell

func main() {
	var n [5]int
	for i := range n { n[i], _ = strconv.Atoi(os.Args[i+1]) }
	lists = make([]*cell, n[0]+1)
	for step := 0; step < n[0]+n[1]; step++ {
		var list *cell
		for i := 0; i < 100; i++ { list = &cell{list, i} }
		if step < n[0] { lists[step] = list } else if step%n[2] == 0 { lists[step/n[2]%n[0]] = list } else { lists[n[0]] = list }
		if n[3] > 0 && step%n[3] == 0 { runtime.GC() }
		if n[4] > 0 && step%n[4] == 0 { leaked = append(leaked, list) }
	}
}
END
cat >job.c <<'END'
#include <gc.h>
#include <stdlib.h>
struct cell { struct cell *next, *first; } **lists, *leaked;
static struct cell *cell_of(struct cell *next, struct cell *first) {
    struct cell *cell = GC_NEW(struct cell);
    *cell = (struct cell){next, first};
    return cell;
}
int main(int count, char **words) {
    int n[5] = {0};
    for (int i = 1; i < count; i++) n[i - 1] = atoi(words[i]);
    GC_INIT();
    lists = GC_MALLOC((n[0] + 1) * sizeof *lists);
    for (int step = 0; step < n[0] + n[1]; step++) {
        struct cell *list = NULL;
        for (int i = 0; i < 100; i++) list = cell_of(list, NULL);
        lists[step < n[0] ? step : step % n[2] == 0 ? step / n[2] % n[0] : n[0]] = list;
        if (n[3] > 0 && step % n[3] == 0) GC_gcollect();
        if (n[4] > 0 && step % n[4] == 0) leaked = cell_of(leaked, list);
    }
}
END
cat >job.js <<'END'
const n = process.argv.slice(2).map(Number), lists = [], leaked = [];
for (let step = 0; step < n[0] + n[1]; step++) {
    let list = null;
    // Two sites, or V8 would take the garbage for lasting data and allocate it as old.
    if (step < n[0] || step % n[2] === 0) for (let i = 0; i < 100; i++) list = { next: list, value: i };
    else for (let i = 0; i < 100; i++) list = { next: list, value: i };
    lists[step < n[0] ? step : step % n[2] ? n[0] : (step / n[2]) % n[0]] = list;
    if (n[3] && step % n[3] === 0) gc();
    if (n[4] && step % n[4] === 0) leaked.push(list);
}
END
# This one also takes the number of steps in an epoch, or 0.
cat >job.scm <<'END'
(use-modules (yak))
(define (job count steps keep force leak batch)
  (let ((lists (make-vector (+ count 1) #f)) (leaked '()))
    (define (run from to)
      (do ((step from (+ step 1))) ((>= step to))
        (let ((list (iota 100)))
          (cond ((< step count) (vector-set! lists step list))
                ((= 0 (modulo step keep)) (vector-set! lists (modulo (quotient step keep) count) list)))
          (if (and (> force 0) (= 0 (modulo step force))) (gc))
          (if (and (> leak 0) (= 0 (modulo step leak))) (set! leaked (cons list leaked))))))
    (run 0 count)
    (if (= batch 0)
        (run count (+ count steps))
        (do ((step count (+ step batch))) ((>= step (+ count steps)))
          (with-epoch #:name "batch" (run step (+ step batch)))))
    (length leaked)))
(apply job (map string->number (cdr (command-line))))
END

# Each task gathers its data in four parts, and then drops it. An epoch is a part, or a whole task.
cat >tasks.scm <<'END'
(use-modules (yak))
(define data '())
(define (tasks by-part?)
  (define (part) (do ((i 0 (+ i 1))) ((= i 2000)) (set! data (cons (iota 100) data))))
  (define (task)
    (do ((i 0 (+ i 1))) ((= i 4)) (if by-part? (with-epoch #:name "part" (part)) (part)))
    (set! data '()))
  (do ((i 0 (+ i 1))) ((= i 100)) (if by-part? (task) (with-epoch #:name "task" (task)))))
(tasks (getenv "BY_PART"))
END

# Each runs the program with these settings, and writes gc.log.
on_java() { java -Xlog:gc*:gc.log::filecount=0 "${@:1:$#-5}" Job "${@: -5}"; }
on_java8() { "$JDK8/bin/java" -Xloggc:gc.log -XX:+PrintGCDetails "${@:1:$#-5}" Job "${@: -5}"; }
on_go() { env GODEBUG=gctrace=1 "${@:1:$#-5}" ./job "${@: -5}" 2>gc.log; }
on_node() { node --trace-gc "${@:1:$#-5}" job.js "${@: -5}" >gc.log; }
on_yak() { env "${@:1:$#-6}" "$build/yak" run --log=gc.log guile job.scm "${@: -6}"; }
on_c() { env "${@:1:$#-5}" "$build/yak" run --log=gc.log ./job-c "${@: -5}"; }
on_vm() { env "${@:1:$#-6}" "$build/yakvm" --gc=yak --log=gc.log job.scm "${@: -6}"; }
on_tasks() { env "$@" "$build/yak" run --log=gc.log guile tasks.scm; }

prepare() {
    case $1 in
    on_java*) [ -e Job.class ] || javac --release 8 Job.java ;;
    on_go) [ -e job ] || GOCACHE=$work/cache go build job.go ;;
    on_c) [ -e job-c ] || cc -O2 job.c -o job-c -lgc ;;
    on_yak) on_yak 1 1 1 0 0 0 2>/dev/null ;;
    on_tasks) on_tasks BY_PART=1 2>/dev/null ;;
    esac
}

# Prints the wall time, the processor time, the total and longest pause, the peak heap and the findings.
measure() {
    local TIMEFORMAT='%R %U %S'
    { time "$@" >/dev/null 2>errors; } 2>timing || cat errors >&2
    "$build/yak" report --json gc.log | jq -c --slurpfile time timing '.runs[0] |
        [$time[0], $time[1] + $time[2], .total_ns, .max_ns, .peak_heap_bytes, (.findings | map(.name) | join(" "))]'
}

# pair NAME RUNNER BEFORE AFTER
pair() {
    grep -qE "$pattern" <<<"$1" || return 0
    prepare "$2"
    for _ in $(seq "${ROUNDS:-3}"); do
        # shellcheck disable=SC2086 # lists of words
        echo "[$(measure "$2" $3), $(measure "$2" $4)]"
    done | jq -sr --arg name "$1" '. as $pairs | [range(5) as $i | map(.[1][$i] / .[0][$i]) | sort | .[length / 2 | floor] * 100 | round / 100] |
        "\($name): wall, processor, total pause, longest, peak heap: \(.); found \($pairs | map(.[0][5])) then \($pairs | map(.[1][5])) in \($pairs[-1][0][0]) s"'
}

job='30000 300000 4 0 0'
pair 'limit, yak' on_yak "YAK_MAX_HEAP=56m $job 0" "YAK_MAX_HEAP=150m $job 0"
pair 'limit, Parallel' on_java "-XX:+UseParallelGC -Xmx96m $job" "-XX:+UseParallelGC -Xmx216m $job"
pair 'limit, G1' on_java "-XX:+UseG1GC -Xmx80m $job" "-XX:+UseG1GC -Xmx216m $job"
pair 'limit, Go' on_go "GOMEMLIMIT=60MiB $job" "GOMEMLIMIT=140MiB $job"
pair 'limit, V8' on_node "--max-old-space-size=155 $job" "--max-old-space-size=360 $job"

forced='10000 600000 100 10000 0' unforced='10000 600000 100 0 0'
pair 'explicit, yak' on_yak '10000 200000 100 1000 0 0' '10000 200000 100 0 0 0'
pair 'explicit, G1' on_java "-XX:+UseG1GC $forced" "-XX:+UseG1GC -XX:+DisableExplicitGC $forced"
pair 'explicit, Go' on_go '10000 200000 100 2000 0' '10000 200000 100 0 0'
pair 'explicit, V8' on_node "--expose-gc $forced" "$unforced"

job='30000 600000 1 0 0'
cms='-XX:+UseConcMarkSweepGC'
pair 'marking, yak' on_c "$job" "YAK_GROWTH_PERCENT=300 $job"
pair 'marking, G1' on_java "-XX:+UseG1GC -Xmx150m $job" "-XX:+UseG1GC -Xmx300m $job"
pair 'marking, Shenandoah' on_java "-XX:+UseShenandoahGC -Xmx124m $job" "-XX:+UseShenandoahGC -Xmx248m $job"
pair 'marking, ZGC' on_java '-XX:+UseZGC -Xmx420m 30000 3000000 1 0 0' '-XX:+UseZGC -Xmx840m 30000 3000000 1 0 0'
[ -z "${JDK8:-}" ] || pair 'marking, CMS' on_java8 "$cms -Xmx200m $job" \
    "$cms -Xmx400m -XX:CMSInitiatingOccupancyFraction=50 -XX:+UseCMSInitiatingOccupancyOnly $job"
pair 'marking, Go' on_go "GOMAXPROCS=1 $job" "GOMAXPROCS=1 GOGC=300 $job"

pair 'small epochs' on_yak '1000 300000 1000 0 0 1' '1000 300000 1000 0 0 10000'
pair 'leaky epochs' on_tasks BY_PART=1 ''
pair 'kept epochs' on_vm '30000 900000 3 0 0 18000' 'YAK_PAUSE_TARGET=20 30000 900000 3 0 0 18000'

pair 'growth, yak' on_yak '10000 10000000 10 0 200 0' '10000 10000000 10 0 0 0'
pair 'growth, Serial' on_java '-XX:+UseSerialGC -Xmx300m 10000 30000000 10 0 600' '-XX:+UseSerialGC -Xmx300m 10000 30000000 10 0 0'
pair 'growth, Go' on_go '10000 6000000 10 0 120' '10000 6000000 10 0 0'
pair 'growth, V8' on_node '10000 15000000 10 0 300' '10000 15000000 10 0 0'
