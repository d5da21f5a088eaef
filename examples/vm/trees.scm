;;; Binary trees, with no epochs: many short-lived ones beside one that lasts.
;;;
;;;   yakvm --gc=yak trees.scm [DEPTH]

(define depth (if (null? (cdr (command-line))) 16 (string->number (cadr (command-line)))))

(define (make-tree depth)
  (if (= depth 0) (cons '() '()) (cons (make-tree (- depth 1)) (make-tree (- depth 1)))))

(define (size tree)
  (if (null? (car tree)) 1 (+ 1 (+ (size (car tree)) (size (cdr tree))))))

(define lasting (make-tree (+ depth 2)))

(define (churn height)
  (do ((i (expt 2 (+ (- depth height) 4)) (- i 1)) (total 0 (+ total (size (make-tree height)))))
      ((= i 0) total)))

(write (do ((height 4 (+ height 4)) (totals '() (cons (churn height) totals)))
           ((> height depth) (cons (size lasting) totals))))
(newline)
