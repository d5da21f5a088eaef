#!/bin/sh
# yakvm on each collector, against Guile.
. tests/support/script.sh
top=$PWD
build=$(cd "$BUILD" && pwd)
yak=$build/yakvm
cd "$scratch" || exit
export LC_ALL=C.UTF-8 XDG_CACHE_HOME="$scratch" GUILE_LOAD_PATH="$top/runtime-glue/guile"
cp "$top"/examples/vm/*.scm "$top"/tests/runtime-glue/vm/*.scm .
cat "$top"/gc/*.c "$top"/heap/*.c "$top"/stackscan/*.c "$top"/docs/*.md >text

# agrees_with_guile STRESS FILE ARGUMENT...
agrees_with_guile() {
    stress=$1
    shift
    guile "$@" >expected
    [ -s expected ]
    for collector in marksweep boehm yak; do
        "$yak" --gc=$collector --max-heap=12m "$@" >output
        diff expected output
    done
    YAK_VERIFY=1 YAK_STRESS=$stress "$yak" --gc=yak "$@" >output
    diff expected output
}

# fails_with MESSAGE PROGRAM: the program starts on line 2.
fails_with() {
    printf '(display "ran")\n%s\n' "$2" >bad.scm
    exits_with 1 "$1" bad.scm
}

errors_give_file_line_and_cause() {
    fails_with 'bad.scm:3: car: argument 1 must be a pair, not 5' '(define (f x)
        (car x))
        (f 5)'
    [ "$(cat output)" = ran ]
    fails_with 'bad.scm:2: unbound variable: nothing' '(nothing)'
    fails_with 'bad.scm:2: unbound variable: b' '(let () (define a b) (define b 1) a)'
    fails_with 'bad.scm:2: *: overflow' '(* 4611686018427387903 2)'
    fails_with 'bad.scm:2: +: overflow' '(+ 4611686018427387903 1)'
    fails_with 'bad.scm:2: f: expected 1 argument, but got 2' '(define (f x) x) (f 1 2)'
    fails_with 'bad.scm:2: not a procedure: 5' '(5)'
    fails_with 'bad.scm:2: no good "x" 1' '(define (f) (error "no good" "x" 1)) (f)'
    fails_with 'bad.scm:2: uncaught raise of oops' "(raise 'oops)"
    fails_with 'bad.scm:2: cdr: argument 1' "(list-tail '(1) 2)"
    fails_with 'bad.scm:2: a continuation can only escape' '((call/cc identity) 1)'
    fails_with 'bad.scm:2: bad syntax: (let ((a)) a)' '(let ((a)) a)'
    fails_with 'bad.scm:2: define-syntax: macros are not supported' '(define-syntax a b)'
    fails_with 'bad.scm:2: read: the list that opens here is never closed' '(display
        1'
    [ ! -s output ]
    exits_with 2 'No such file' nowhere.scm
    exits_with 2 'marksweep, boehm or yak' --gc=other bad.scm
}

deep_data_is_an_error() {
    nest='(define (nest) (do ((i 0 (+ i 1)) (x 1 (list x))) ((= i 100000) x)))'
    fails_with 'nested more than' "$nest (equal? (nest) (nest))"
    fails_with 'nested more than' "$nest (display (nest))"
    fails_with 'nested more than' "$(printf '%20000s' '' | tr ' ' '(')"
    fails_with 'nested more than' "(and $(seq 20000))"
}

exhaustion_is_an_error_that_can_be_caught() {
    echo '(define (recurse) (+ 1 (recurse)))
          (define (hoard all) (hoard (cons (make-vector 50) all)))
          (define (try thunk) (guard (e (#t (display (error-object-message e)) (newline))) (thunk)))
          (do ((i 0 (+ i 1))) ((= i 2))
            (try recurse)
            (try (lambda () (with-epoch (hoard 0))))
            (try (lambda () (make-vector 100000000000))))
          (hoard 0)' >greedy.scm
    exits_with 1 'greedy.scm:2: out of memory' --gc="$1" --max-heap=32m greedy.scm
    [ "$(cut -d: -f1 output | xargs)" = "$(printf 'stack overflow out of memory out of memory %.0s' 1 2 | xargs)" ]
}

tail_calls_take_no_stack() {
    echo '(define (ping n) (cond ((= n 0) (display n)) (else (and #t (when #t (pong n 0 0 0))))))
          (define (pong n . rest) (apply ping (- n 1) (list)))
          (ping 8000000)' >tail.scm
    [ "$("$yak" --gc=yak tail.scm)" = 0 ]
}

the_repl_goes_on_after_an_error() {
    printf '(define x 2)\n(car x)\n)\n(values x "y")\n(dynamic-wind list (lambda () (exit 4)) newline)\n' >input
    exits_with 4 'stdin:2: car' --gc="$1" <input
    grep 'stdin:3: read: unexpected' errors
    [ "$(cat output)" = "$(printf '2\n"y"\n')" ]
}

a_file_from_windows_runs() {
    { printf '\357\273\277' && sed 's/$/\r/' trees.scm; } >windows.scm
    [ "$("$yak" windows.scm 6)" = "$("$yak" trees.scm 6)" ]
}

each_collector_writes_the_log() {
    for collector in marksweep boehm yak; do
        "$yak" --gc=$collector --log=$collector.log pipeline.scm 4
    done
    "$build/yak" compare --json marksweep.log boehm.log yak.log | jq -e '.runs | all(.count > 0 and .allocated_bytes > 1e7)'
    jq -se 'any(.name == "batch" and .moved_bytes > 0 and .escapes[0].depth == 1 and (.stopped_world | not))' yak.log
}

check agrees_with_guile 500 language.scm
check agrees_with_guile 20000 wordcount.scm text
check agrees_with_guile 20000 pagerank.scm 2000
check agrees_with_guile 50000 pipeline.scm 3
check agrees_with_guile 5000 trees.scm 10
check errors_give_file_line_and_cause
check deep_data_is_an_error
for collector in marksweep boehm yak; do
    check exhaustion_is_an_error_that_can_be_caught $collector
    check the_repl_goes_on_after_an_error $collector
done
check tail_calls_take_no_stack
check a_file_from_windows_runs
check each_collector_writes_the_log
