;;; Logistic regression over cached points. Usage: logistic.scm [POINTS]
(use-modules ((scheme base) #:select (vector-for-each)) (srfi srfi-9) (yak))

(define dimensions 10)
(define point-count
  (if (pair? (cdr (command-line))) (string->number (cadr (command-line))) 100000))

(define-record-type <point> (make-point label features) point?
  (label point-label)
  (features point-features))

(define seed 1)
(define (random-real)
  (set! seed (modulo (* seed 48271) 2147483647))
  (- (/ (exact->inexact seed) 1073741823.5) 1.0))

(define (random-point)
  (let ((label (if (< (random-real) 0.0) -1.0 1.0)) (features (make-vector dimensions 0.0)))
    (do ((j 0 (+ j 1))) ((= j dimensions) (make-point label features))
      (vector-set! features j (+ (random-real) (* 0.05 j label))))))

(define (random-points count)
  (let ((points (make-vector count #f)))
    (do ((i 0 (+ i 1))) ((= i count) points)
      (vector-set! points i (random-point)))))

(define points (cache (random-points point-count)))
(define weights (make-vector dimensions 0.0))

(define (margin point)
  (let ((features (point-features point)))
    (do ((j 0 (+ j 1)) (sum 0.0 (+ sum (* (vector-ref weights j) (vector-ref features j)))))
        ((= j dimensions) (* sum (point-label point))))))

(define (descend!)
  (let ((gradient (make-vector dimensions 0.0)))
    (vector-for-each
     (lambda (point)
       (let ((features (point-features point))
             (scale (* (- (/ 1.0 (+ 1.0 (exp (- (margin point))))) 1.0) (point-label point))))
         (do ((j 0 (+ j 1))) ((= j dimensions))
           (vector-set! gradient j (+ (vector-ref gradient j) (* scale (vector-ref features j)))))))
     points)
    (do ((j 0 (+ j 1))) ((= j dimensions))
      (vector-set! weights j (- (vector-ref weights j) (/ (vector-ref gradient j) point-count))))))

(do ((i 0 (+ i 1))) ((= i 10)) (descend!))
(gc)

(define right 0)
(vector-for-each (lambda (point) (when (> (margin point) 0.0) (set! right (+ right 1)))) points)
(display (list right 'of point-count 'right))
(newline)
(display (map (lambda (weight) (inexact->exact (round (* 1e6 weight)))) (vector->list weights)))
(newline)
