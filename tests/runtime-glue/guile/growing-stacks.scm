;;; Threads grow their stacks while another collects without pause. Guile 3.0.8 stores a moved
;;; stack's pointer just after it gives up the collector's lock, so stock libgc crashes here.

(use-modules (ice-9 threads))

(define (count-down n)
  (if (zero? n) '() (cons n (count-down (- n 1)))))

(define done #f)
(define collector (call-with-new-thread (lambda () (while (not done) (gc)))))

(define (total-length)
  (apply + (map join-thread
                (map (lambda (_) (call-with-new-thread (lambda () (length (count-down 20000)))))
                     (iota 3)))))

(display (apply + (map (lambda (_) (total-length)) (iota 10))))
(set! done #t)
(join-thread collector)
