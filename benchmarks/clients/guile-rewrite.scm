;;; Differentiates and simplifies ever larger expressions. Each step copies a whole tree.

(define (sum a b) (list '+ a b))
(define (product a b) (list '* a b))

(define (derive term)
  (cond ((number? term) 0)
        ((symbol? term) (if (eq? term 'x) 1 0))
        ((eq? (car term) '+) (sum (derive (cadr term)) (derive (caddr term))))
        (else (sum (product (derive (cadr term)) (caddr term))
                   (product (cadr term) (derive (caddr term)))))))

(define (simplify term)
  (if (pair? term)
      (let ((a (simplify (cadr term))) (b (simplify (caddr term))) (adds? (eq? (car term) '+)))
        (cond ((and (number? a) (number? b)) (if adds? (+ a b) (* a b)))
              ((eqv? a 0) (if adds? b 0))
              ((eqv? b 0) (if adds? a 0))
              (else (list (car term) a b))))
      term))

(define (size term)
  (if (pair? term) (+ 1 (size (cadr term)) (size (caddr term))) 1))

(define (expression depth seed)
  (if (zero? depth)
      (vector-ref #(x y x 2 x 3 z) (modulo seed 7))
      ((if (odd? (quotient seed 3)) sum product)
       (expression (- depth 1) (modulo (+ (* seed 5) 1) 1009))
       (expression (- depth 1) (modulo (+ (* seed 11) 7) 1009)))))

(do ((seed 1 (+ seed 1))) ((> seed 12))
  (let loop ((term (expression 11 seed)))
    (if (< 1 (size term) 400000)
        (loop (simplify (derive term)))
        (begin (display (size term)) (newline)))))
