;;; All that a program may do with what `cache` has packed.
(use-modules (srfi srfi-1) (srfi srfi-9) (srfi srfi-34) ((scheme base) #:select (vector-map)) (yak))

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

;; The operands are read in place.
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

;; The stores that fill these vectors pack each item at once.
(define-record-type <span> (make-span from to) span? (from span-from) (to span-to))
(define-record-type <leg> (make-leg id span length) leg? (id leg-id) (span leg-span) (length leg-length))

(define (filled count item-at)
  (let ((items (make-vector count #f)))
    (do ((i 0 (+ i 1))) ((= i count) (cache items))
      (vector-set! items i (item-at i)))))

(define (leg->list leg) (list (leg-id leg) (span-from (leg-span leg)) (span-to (leg-span leg)) (leg-length leg)))
(define (legs->list legs) (map leg->list (vector->list legs)))

;; A field grows wider, by each size and sign, and then takes other kinds of word.
(define (edge i) (- (* (if (even? i) 1 -1) (expt 2 (quotient i 4))) (quotient (modulo i 4) 2)))
(define (edge-leg i) (make-leg i (make-span (edge i) (if (< i 200) (- i) (list-ref '(a #\b #t ()) (modulo i 4)))) (/ i 3.0)))
(define legs (filled 244 edge-leg))
(show (legs->list legs))

;; Enough for many chunks, with strings and vectors of all sizes, some too large for a store to pack.
(define (sized-thing i)
  (make-thing (make-string (if (= i 2950) 300 (modulo i 7)) #\x) i (make-place 0.5 i) (make-vector (if (= i 2900) 500 (modulo i 5)) 1.5) (vector i)))
(show (equal? (filled 3000 sized-thing) (list->vector (map sized-thing (iota 3000)))))

;; An item that is packed already is kept, and nothing is written after it, where its record goes on.
(show (map span-from (vector->list (filled 40 (lambda (i) (if (even? i) (make-span i i) (leg-span (vector-ref legs i))))))))
(show (equal? (legs->list legs) (map leg->list (map edge-leg (iota 244)))))

;; Backwards, and with an item that is replaced while the first is still in use.
(let ((items (make-vector 20 #f)))
  (do ((i 19 (- i 1))) ((< i 0)) (vector-set! items i (edge-leg i)))
  (show (legs->list (cache items))))
(let ((items (make-vector 2 #f)))
  (vector-set! items 0 (edge-leg 1))
  (let ((first (vector-ref items 0)))
    (vector-set! items 0 (edge-leg 2))
    (vector-set! items 1 (edge-leg 3))
    (show (leg->list first) (legs->list (cache items)))))
(let ((items (make-vector 1 #f)))
  (show (guard (error (#t 'out-of-range)) (vector-set! items 1 (edge-leg 1)))))

;; The items of a long list are packed on their way, by each call that can make one.
(define (late-leg i) (edge-leg (quotient i 20)))
(define (gathered count item-at)
  (do ((i 0 (+ i 1)) (items '() (cons (item-at i) items))) ((= i count) (cache (list->vector (reverse items))))))
(define plain-legs (map leg->list (map late-leg (iota 4880))))
(show (equal? (legs->list (gathered 4880 late-leg)) plain-legs) (equal? (gathered 3000 sized-thing) (filled 3000 sized-thing)))
(show (equal? (legs->list (cache (list->vector (append (list-tabulate 4880 late-leg) (map late-leg (iota 4880))))))
              (append plain-legs plain-legs)))
(show (equal? (legs->list (cache (vector-map late-leg (list->vector (iota 4880))))) plain-legs))

;; Lists that share a tail do not write over one another.
(define (longer count from tail) (if (= count 0) tail (longer (- count 1) (+ from 1) (cons (late-leg from) tail))))
(let* ((tail (longer 2100 0 '())) (branches (map (lambda (from) (longer 3 from tail)) '(500 600 700))))
  (for-each (lambda (branch) (show (take (legs->list (cache (list->vector branch))) 5))) branches))
