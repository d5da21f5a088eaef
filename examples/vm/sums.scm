;;; Sums the fields of cached records, each with a nested one. Usage: sums.scm [RECORDS [PASSES [VECTORS [list]]]]
(use-modules (srfi srfi-1) (srfi srfi-9) (yak))

(define (argument index default)
  (if (> (length (command-line)) index) (string->number (list-ref (command-line) index)) default))

(define-record-type <position> (make-position x y z) position?
  (x position-x)
  (y position-y)
  (z position-z))

(define-record-type <particle> (make-particle id position) particle?
  (id particle-id)
  (position particle-position))

(define (particle i) (make-particle i (make-position (* 2 i) (- 7 i) (+ i 3))))

(define (filled count)
  (let ((particles (make-vector count #f)))
    (do ((i 0 (+ i 1))) ((= i count) particles)
      (vector-set! particles i (particle i)))))

(define (listed count)
  (do ((i 0 (+ i 1)) (particles '() (cons (particle i) particles)))
      ((= i count) (list->vector (reverse particles)))))

(define vectors
  (let ((gather (if (> (length (command-line)) 4) listed filled)) (count (argument 3 1)))
    (list-tabulate count (lambda (i) (cache (gather (quotient (argument 1 4000000) count)))))))

(define (total particles)
  (let loop ((i 0) (sum 0))
    (if (= i (vector-length particles))
        sum
        (let* ((particle (vector-ref particles i)) (position (particle-position particle)))
          (loop (+ i 1)
                (+ sum (particle-id particle) (position-x position) (position-y position) (position-z position)))))))

(do ((passes (argument 2 10) (- passes 1)) (sum 0 (fold + sum (map total vectors)))) ((= passes 0) (display sum)))
(newline)
