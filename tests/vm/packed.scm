;;; All that a program may do with what `cache` has packed.
(use-modules (srfi srfi-1) (srfi srfi-9) (srfi srfi-34) (yak))

(define-record-type <place> (make-place x y) place? (x place-x) (y place-y))
(define-record-type <thing> (make-thing name kind place sizes ids) thing?
  (name thing-name)
  (kind thing-kind set-thing-kind!)
  (place thing-place)
  (sizes thing-sizes)
  (ids thing-ids))

(define (thing i)
  (let ((sizes (make-vector (modulo i 4) 0.5)))
    (when (> (vector-length sizes) 1) (vector-set! sizes 1 (* 1.5 i)))
    (make-thing (string-append "n" (number->string i)) (if (even? i) 'even #\o) (make-place (* 0.25 i) i)
                sizes (vector i #t))))

(define (show . items) (for-each (lambda (item) (write item) (display " ")) items) (newline))
(define (things count) (cache (list->vector (map thing (iota count)))))

(define all (things 3000))
(define one (vector-ref all 7))
(show (vector? all) (vector-length all) (thing? one) (place? one) (vector? one) (vector? (thing-sizes one)))
(show (thing-name one) (thing-kind one) (thing-sizes one) (thing-ids one) (place-x (thing-place one)))
(show (equal? one (thing 7)) (equal? one (thing 8)) (equal? (thing-sizes one) #(0.5 10.5 0.5)) (equal? all (things 3000)))
(show (vector->list (thing-sizes one)) (vector-copy (thing-sizes one) 1) (thing-sizes (vector-ref all 4)))
(show (case (thing-kind one) ((even) 1) ((#\o) 2) (else 3)) (eq? (thing-kind (vector-ref all 2)) 'even))

;; Both operands are read from pages, and the left one must outlast the arithmetic on the right.
(define (x-of i) (place-x (thing-place (vector-ref all i))))
(let ((a (thing-place one)) (sizes (thing-sizes one)))
  (show (- (place-x a) (vector-ref sizes 1)) (< (place-x a) (vector-ref sizes 1))
        (+ (place-x a) (* (vector-ref sizes 0) (+ (place-x a) (vector-ref sizes 1))))
        (+ (place-x a) (- (x-of 100) (x-of 3)))))

(define table (make-hash-table))
(hash-set! table (thing-sizes one) 'found)
(show (hash-ref table (vector 0.5 10.5 0.5)))
(show (guard (error (#t 'out-of-range)) (vector-ref all 3000)) (guard (error (#t 'wrong-type)) (place-x one)))

;; An item outlives its vector and its epoch, and many caches come and go.
(define survivor (with-epoch (thing-place (vector-ref (things 50) 49))))
(do ((i 0 (+ i 1))) ((= i 400)) (with-epoch (things 20)))
(gc)
(show (place-x survivor) (place-y survivor))

(define rows (make-vector 3 #f))
(do ((i 0 (+ i 1))) ((= i 3)) (vector-set! rows i (vector i (* i i))))
(show (cache rows))
