#!/bin/sh
# yakvm on each collector, against Guile.
. tests/support/script.sh
top=$PWD
build=$(cd "$BUILD" && pwd)
yak=$build/yakvm
cd "$scratch" || exit
export LC_ALL=C.UTF-8 XDG_CACHE_HOME="$scratch" GUILE_LOAD_PATH="$top/runtime-glue/guile"
cp "$top"/examples/vm/*.scm "$top"/tests/vm/*.scm .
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

an_accessor_replaces_a_standard_name_in_earlier_forms() {
    echo '(define (f p) (car p)) (define-record-type t (make a) t? (a car)) (display (f (make 1)))' >early.scm
    [ "$("$yak" early.scm)" = 1 ]
}

an_irritant_may_be_anything() {
    echo '(define all (cache (vector (vector 1.5)))) (define (poke v) (vector-set! v 0 1))
          (guard (e (#t ((car (error-object-irritants e)) all))) (car poke)) (display all)' >irritant.scm
    [ "$("$yak" --gc=yak irritant.scm)" = '#(1)' ]
}

packing_changes_no_output() {
    "$yak" --gc=yak --explain "$@" >packed 2>explained
    "$yak" --gc=yak --no-pack "$@" | diff packed -
    grep 'cache: packed' explained
    fails grep 'not packed' explained
}

heap_objects_do_not_grow_with_packed_data() {
    objects() {
        "$yak" --gc=yak --log=gc.log "$@" >output
        jq -s 'map(select(.cause == "explicit")) | last.survived_objects' gc.log
    }
    [ $(($(objects logistic.scm 20000) - $(objects logistic.scm 2000))) -lt 50 ]
    [ "$(objects --no-pack logistic.scm 20000)" -gt 200000 ]
}

packed_records_are_never_in_the_heap_twice() {
    [ "$("$yak" --gc=yak --max-heap=44m sums.scm 1000000 1)" = 1500008500000 ]
    exits_with 1 'out of memory' --gc=yak --no-pack --max-heap=44m sums.scm 1000000 1
}

# with_boxes PROGRAM: writes boxes.scm. An item takes 112 bytes, and 40 when it is packed.
with_boxes() {
    echo "(define-record-type <p> (p x y z) p? (x p-x) (y p-y) (z p-z))
          (define-record-type <box> (box low high) box? (low box-low) (high box-high))
          (define (item i) (box (p i 1 2) (p 3 4 i)))
          $1" >boxes.scm
}

# is_packed_as_it_is_gathered VECTOR: which has 500,000 items.
is_packed_as_it_is_gathered() {
    with_boxes "(display (p-z (box-high (vector-ref (cache $1) 499999))))"
    [ "$("$yak" --gc=yak --max-heap=56m boxes.scm)" = 499999 ]
    exits_with 1 'out of memory' --gc=yak --no-pack --max-heap=56m boxes.scm
}

records_from_a_list_are_never_in_the_heap_twice() {
    is_packed_as_it_is_gathered "(do ((i 0 (+ i 1)) (all '() (cons (item i) all))) ((= i 500000) (list->vector (reverse all))))"
    is_packed_as_it_is_gathered '(list->vector (map item (iota 500000)))'
    is_packed_as_it_is_gathered '(list->vector (append (list-tabulate 500000 item) (list)))'
    is_packed_as_it_is_gathered '(vector-map item (list->vector (iota 500000)))'
    # Neither earlier vectors, nor an odd item in one, nor a field that grows wider stand in the way.
    is_packed_as_it_is_gathered "(let ((all (lambda (n make) (cache (list->vector (list-tabulate n make))))))
        (all 30000 item) (all 3000 (lambda (i) (and (not (= i 900)) (item i)))) (all 500000 (lambda (i) (if (= i 400000) (box (p (expt 2 33) 1 2) (p 3 4 i)) (item i)))))"
}

# keeps_a_few DEFINITIONS: of (few), a list of 200 in 10,000. If all were packed, they would hold over 30 MB of chunks.
keeps_a_few() {
    with_boxes "(define (rare? b) (= 49 (modulo (p-x (box-low b)) 50))) $1
        (display (length (do ((i 0 (+ i 1)) (all '() (append (few) all))) ((= i 100) (cache (list->vector all)) all))))"
    [ "$("$yak" --gc=yak --max-heap=16m boxes.scm)" = 20000 ]
}

items_that_are_dropped_leave_nothing_behind() {
    keeps_a_few '(define (few) (filter rare? (map item (iota 10000))))'
    keeps_a_few '(define (few) (let ((all (map item (iota 10000)))) (set! all (filter rare? all)) (cache (list->vector all)) all))'
    keeps_a_few '(define (batch) (vector-map item (list->vector (iota 10000)))) (define first (batch))
        (define (few) (cache first) (filter rare? (vector->list (batch))))'
    keeps_a_few '(define (batch) (let ((v (make-vector 10000))) (do ((i 0 (+ i 1))) ((= i 10000) v) (vector-set! v i (item i)))))
        (cache (batch)) (define (few) (filter rare? (vector->list (batch))))'
}

# is_too_shared COUNT PART ITEM: copies would take gigabytes, and leave no room for the last vector.
is_too_shared() {
    echo "(define-record-type <p> (p v) p? (v p-v)) (define-record-type <q> (q $(seq -f 'f%g' 50 | xargs)) q? $(seq 50 | sed 's/.*/(f& q&)/' | xargs))
          (define part $2) (define all (make-vector $1 #f))
          (do ((i 0 (+ i 1))) ((= i $1)) (vector-set! all i $3))
          (define i 999) (display (equal? (vector-ref (cache all) i) $3))
          (make-vector 10000000 0)" >shared.scm
    exits_with 0 'share too much' --gc=yak --explain --max-heap=200m shared.scm
    [ "$(cat output)" = '#t' ]
}

what_items_share_is_not_copied_until_the_heap_is_full() {
    is_too_shared 100000 '(make-vector 200000 1)' '(p part)'
    is_too_shared 3000000 '(make-string 110 (integer->char 97))' '(p part)'
    is_too_shared 3000000 '(vector-map (lambda (i) (p (make-string 110 (integer->char 97)))) (make-vector 5000 0))' \
        '(vector-ref part (modulo (* 7919 i) 5000))'
    is_too_shared 5000000 "(q $(seq -f '%g.5' 50 | xargs))" part
}

# is_left_alone REASON PROGRAM: which would print something else if it were packed.
is_left_alone() {
    printf '%s\n' "(use-modules (srfi srfi-9) (yak))
          (define-record-type <p> (p x v) p? (x p-x set-p-x!) (v p-v))
          (define (first-of all) (vector-ref all 0)) (define (long add) (do ((i 0 (+ i 1)) (all '() (add all))) ((= i 3000) all)))
          $2" >alone.scm
    guile --no-auto-compile alone.scm >expected
    exits_with 0 "$1" --gc=yak --explain alone.scm
    grep 'alone.scm:[0-9]*: cache: not packed' errors
    diff expected output
}

what_could_be_told_from_a_copy_is_not_packed() {
    is_left_alone 'an item may be changed by set-p-x!' \
        '(define a (p 1 2)) (define all (cache (vector a))) (set-p-x! a 5) (display (p-x (first-of all)))'
    is_left_alone 'field v of <p> may be changed by vector-set! on line 4' \
        '(define v (vector 1)) (define all (cache (vector (p 1 v)))) (vector-set! v 0 2) (display (p-v (first-of all)))'
    is_left_alone 'changed by vector-set!' "(let ((v (make-vector 1 0)))
        (do ((i 0 (+ i 1)) (kept '() (cons (cache (vector (p 1 v))) kept))) ((= i 2) (display (p-v (first-of (cadr kept)))))
          (vector-set! v 0 i)))"
    is_left_alone 'changed by vector-fill!' "(let* ((v (make-vector 1 0)) (later (lambda () (vector-fill! v 3))) (all (cache (vector (p 1 v)))))
        (later) (display (p-v (first-of all))))"
    is_left_alone 'the vector may be changed by vector-set!' \
        '(define all (cache (vector (p 1 2)))) (apply vector-set! (list all 0 3)) (display all)'
    is_left_alone 'changed by string-set!' \
        '(define all (cache (vector (p 1 (make-string 1 #\a))))) (string-set! (p-v (first-of all)) 0 #\b) (display (p-v (first-of all)))'
    is_left_alone 'an item may be told from a copy by eq?' \
        '(define a (p 1 2)) (display (eq? a (first-of (cache (vector a)))))'
    is_left_alone 'told from a copy by hashq-' '(define a (p 1 2)) (define t (make-hash-table)) (hashq-set! t a 1)
        (display (hashq-ref t (first-of (cache (vector a)))))'
    is_left_alone 'told from a copy by memq' \
        '(define v (vector 1)) (display (pair? (memq v (map p-v (vector->list (cache (vector (p 1 v) (p 2 v))))))))'
    is_left_alone 'changed by vector-set!' "(define all (cache (vector (p 1 2)))) (vector-set! (append '() all) 0 3) (display all)"
    is_left_alone 'changed by vector-set!' "(define all (cache (vector (p 1 2)))) (vector-set! (cdr (memq 'a (cons 'a all))) 0 3) (display all)"
    is_left_alone 'an item may be changed by set-p-x!' \
        "(define a (p 1 2)) (define all (long (lambda (all) (cons a all)))) (set-p-x! a 5) (display (p-x (first-of (cache (list->vector all)))))"
    is_left_alone 'an item may be told from a copy by eq?' \
        '(define a (p 1 2)) (display (eq? a (first-of (cache (list->vector (reverse (map identity (long (lambda (all) (cons a all))))))))))'
    is_left_alone 'it is no vector' "(define a (p 1 2)) (display (eq? a (list-ref (cache (reverse (long (lambda (all) (cons a all))))) 2999)))"
    is_left_alone 'holds no records' "(define a (p 1 2)) (define v (make-vector 1 #f)) (define (same) v)
        (cache (list->vector (let ((done (vector-set! (same) 0 a))) (if (p? a) '() done))))
        (display (eq? a (first-of v)))"
    is_left_alone 'field x of <p> is not always of one type' '(display (p-x (first-of (cache (vector (p 1 2) (p 1.5 2))))))'
    is_left_alone 'field v of <p> is recursive' '(display (p-x (first-of (cache (vector (p 1 (p 2 3)))))))'
    is_left_alone 'field v of <p> holds what is no' '(display (p-v (first-of (cache (vector (p 1 (list 2)))))))'
    is_left_alone 'holds no records' '(display (cache (vector)))'
}

check agrees_with_guile 500 language.scm
check agrees_with_guile 3000 packed.scm
check agrees_with_guile 20000 logistic.scm 1000
check agrees_with_guile 20000 sums.scm 3000 2
check agrees_with_guile 20000 sums.scm 6000 2 2 list
check packed_records_are_never_in_the_heap_twice
check records_from_a_list_are_never_in_the_heap_twice
check items_that_are_dropped_leave_nothing_behind
check what_items_share_is_not_copied_until_the_heap_is_full
check packing_changes_no_output packed.scm
check packing_changes_no_output logistic.scm 1000
check an_accessor_replaces_a_standard_name_in_earlier_forms
check an_irritant_may_be_anything
check heap_objects_do_not_grow_with_packed_data
check what_could_be_told_from_a_copy_is_not_packed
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
