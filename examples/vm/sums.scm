;;; Sums the fields of cached records, each with a nested one. Usage: sums.scm [RECORDS [PASSES]]
(use-modules (srfi srfi-9) (yak))

(define (argument index default)
  (if (> (length (command-line)) index) (string->number (list-ref (command-line) index)) default))

(define-record-type <position> (make-position x y z) position?
  (x position-x)
  (y position-y)
  (z position-z))

(define-record-type <particle> (make-particle id position) particle?
  (id particle-id)
  (position particle-position))

(define (new-particles count)
  (let ((particles (make-vector count #f)))
    (do ((i 0 (+ i 1))) ((= i count) particles)
      (vector-set! particles i (make-particle i (make-position (* 2 i) (- 7 i) (+ i 3)))))))

(define particles (cache (new-particles (argument 1 4000000))))

(define (total)
  (let loop ((i 0) (sum 0))
    (if (= i (vector-length particles))
        sum
        (let* ((particle (vector-ref particles i)) (position (particle-position particle)))
          (loop (+ i 1)
                (+ sum (particle-id particle) (position-x position) (position-y position) (position-z position)))))))

(do ((passes (argument 2 10) (- passes 1)) (sum 0 (+ sum (total)))) ((= passes 0) (display sum)))
(newline)
