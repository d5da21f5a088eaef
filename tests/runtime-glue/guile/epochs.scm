;;; Prints "ok" or "not ok" for each case. Runs with and without the drop-in.

(use-modules (yak) (ice-9 control) (ice-9 threads) (srfi srfi-1))

(define (check name thunk)
  (let ((passed (and (thunk) (zero? (epoch-depth)))))
    (simple-format #t "~a guile, ~a yak: ~a\n"
                   (if passed "ok" "not ok") (if (yak-loaded?) "with" "without") name)))

;; Stock libgc may crash if one of Guile's threads collects while another grows its stack: see
;; growing-stacks.scm. With yak, these cases collect as the others do.
(define (check-threads name thunk)
  (unless (yak-loaded?) (gc-disable))
  (check name thunk)
  (unless (yak-loaded?) (gc-enable)))

(define (at-depth? depth)
  (= (epoch-depth) (if (yak-loaded?) depth 0)))

(define (work count)
  (map number->string (iota count)))

(check "yak is loaded when it is preloaded"
       (lambda () (eq? (yak-loaded?) (string? (getenv "LD_PRELOAD")))))

(check "the body's values come back"
       (lambda ()
         (call-with-values (lambda () (with-epoch (work 10) (values (work 1000) 2)))
           (lambda (list two)
             (with-epoch (work 50000))
             (and (equal? list (work 1000)) (= two 2))))))

(check "epochs nest"
       (lambda () (with-epoch #:name "outer" (and (with-epoch (at-depth? 2)) (at-depth? 1)))))

(check "an exception ends the epoch and keeps its arguments"
       (lambda ()
         (catch 'out
           (lambda () (with-epoch (with-epoch (throw 'out (work 100)))))
           (lambda (key list) (with-epoch (work 50000)) (equal? list (work 100))))))

(check "a full continuation enters the body again"
       (lambda ()
         (let* ((again #f)
                (results '())
                (result (with-epoch
                         (let ((list (work 100)))
                           (call/cc (lambda (k) (set! again k)))
                           (and (at-depth? 1) (equal? list (work 100)))))))
           (set! results (cons result results))
           (if (< (length results) 4) (again #f) (every identity results)))))

(check-threads
 "a delimited continuation resumes on several threads at once"
 (lambda ()
   (let ((resume (reset (with-epoch
                         (let ((list (work 100)))
                           (shift k k)
                           (with-epoch (work 20000))
                           (and (at-depth? 1) (equal? list (work 100))))))))
     (every join-thread
            (list-tabulate 4 (lambda (_)
                               (call-with-new-thread
                                (lambda () (and (resume #f) (at-depth? 0))))))))))

(check-threads
 "threads fill one table from their epochs"
 (lambda ()
   (let ((table (make-vector 120 #f)))
     (n-par-for-each 3 (lambda (i) (with-epoch (vector-set! table i (last (work (+ 2000 i))))))
                     (iota 120))
     (equal? (vector->list table) (map number->string (iota 120 1999))))))

(check "weak tables and guardians see an epoch's objects"
       (lambda ()
         (let* ((weak (make-weak-key-hash-table))
                (guardian (make-guardian))
                (kept (with-epoch
                       (let ((keys (work 1000)))
                         (for-each (lambda (key) (guardian key) (hashq-set! weak key #t)) keys)
                         (list (last keys))))))
           (gc)
           (let wait ((returned (guardian)))
             (if returned
                 (and (string->number returned) (hashq-ref weak (car kept)))
                 (begin (gc) (usleep 1000) (wait (guardian))))))))

(check "a name must be a string"
       (lambda () (catch 'wrong-type-arg (lambda () (with-epoch #:name 7 #f)) (const #t))))
