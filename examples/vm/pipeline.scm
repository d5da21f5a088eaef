;;; Two workers take jobs from a queue and send a summary of each to the main thread. A job is an
;;; epoch, and so is each of its batches. A batch's best sale escapes into its job, and the job's
;;; best escapes to another thread.
;;;
;;;   yakvm --gc=yak pipeline.scm [JOBS]

(use-modules (yak) (ice-9 threads) (srfi srfi-1) (srfi srfi-9))

(define job-count (if (null? (cdr (command-line))) 60 (string->number (cadr (command-line)))))
(define batches-per-job 10)
(define sales-per-batch 10000)

(define-record-type queue (make-queue items mutex filled) queue?
  (items queue-items set-queue-items!)
  (mutex queue-mutex)
  (filled queue-filled))

(define (new-queue) (make-queue '() (make-mutex) (make-condition-variable)))

(define (send! queue item)
  (with-mutex (queue-mutex queue)
    (set-queue-items! queue (append (queue-items queue) (list item)))
    (signal-condition-variable (queue-filled queue))))

(define (receive! queue)
  (with-mutex (queue-mutex queue)
    (let wait ()
      (when (null? (queue-items queue))
        (wait-condition-variable (queue-filled queue) (queue-mutex queue))
        (wait)))
    (let ((items (queue-items queue)))
      (set-queue-items! queue (cdr items))
      (car items))))

(define-record-type sale (make-sale product amount) sale? (product sale-product) (amount sale-amount))

;; Each product is a name and a price.
(define catalogue
  (list->vector (list-tabulate 30000 (lambda (i) (cons (number->string i) (+ 0.5 (modulo (* i 37) 101)))))))

(define (read-batch seed)
  (do ((i 0 (+ i 1))
       (sales '()
              (let ((product (vector-ref catalogue (modulo (* (+ seed i) 7919) (vector-length catalogue)))))
                (cons (make-sale product (* (cdr product) (+ 1 (* i 0.001)))) sales))))
      ((= i sales-per-batch) sales)))

(define (with-tax sale) (make-sale (sale-product sale) (* 1.2 (sale-amount sale))))
(define (larger a b) (if (> (sale-amount a) (sale-amount b)) a b))

(define (best-of-batch seed)
  (with-epoch #:name "batch"
    (reduce larger #f (fold (lambda (sale taxed) (cons (with-tax sale) taxed)) '() (read-batch seed)))))

(define (summarise job)
  (let ((winners (map best-of-batch (iota batches-per-job (* job 1009) 97))))
    (cons job (reduce larger #f winners))))

(define jobs (new-queue))
(define summaries (new-queue))

(define (work)
  (let ((job (receive! jobs)))
    (when job
      (with-epoch #:name "job" (send! summaries (summarise job)))
      (work))))

(define workers (list (call-with-new-thread work) (call-with-new-thread work)))
(for-each (lambda (job) (send! jobs job)) (append (iota job-count) '(#f #f)))
(define results
  (sort (list-tabulate job-count (lambda (i) (receive! summaries))) (lambda (a b) (< (car a) (car b)))))
(for-each join-thread workers)

(write (list 'total (fold + 0 (map (lambda (result) (sale-amount (cdr result))) results))
             'last (car (sale-product (cdr (last results))))))
(newline)
