;;; A batch job for Guile: prices batches of orders against a catalogue, with an epoch for each.
;;; Only a batch's best customer outlives it.
;;;
;;;   LD_PRELOAD=build/libyak-gc.so guile -L runtime-glue/guile examples/orders.scm [BATCHES]

(use-modules (yak) (ice-9 match) (srfi srfi-1) (srfi srfi-9))

(define products 200000)
(define orders-per-batch 10000)

(define-record-type <product>
  (make-product name price)
  product?
  (name product-name)
  (price product-price))

(define-record-type <order>
  (make-order customer product quantity)
  order?
  (customer order-customer)
  (product order-product)
  (quantity order-quantity))

(define seed 1)
(define (draw below)
  (set! seed (modulo (* seed 48271) 2147483647))
  (modulo seed below))

(define catalogue (make-hash-table products))
(do ((number 0 (+ number 1))) ((= number products))
  (let ((name (string-append "product-" (number->string number))))
    (hash-set! catalogue name (make-product name (+ 1 (draw 5000))))))

;; Stands in for a file of lines such as "customer-7,product-1234,3".
(define (read-batch)
  (list-tabulate orders-per-batch
                 (lambda (_)
                   (let* ((customer (draw 1000)) (product (draw products)) (quantity (draw 9)))
                     (string-append "customer-" (number->string customer)
                                    ",product-" (number->string product)
                                    "," (number->string (+ 1 quantity)))))))

(define (parse line)
  (match (string-split line #\,)
    ((customer product quantity)
     (make-order customer (hash-ref catalogue product) (string->number quantity)))))

(define (cost order)
  (* (order-quantity order) (product-price (order-product order))))

;; The customer who spent most, and how much. The name settles a tie.
(define (best-customer orders)
  (let ((by-customer (make-hash-table)))
    (for-each (lambda (order)
                (let ((entry (hash-create-handle! by-customer (order-customer order) '())))
                  (set-cdr! entry (cons order (cdr entry)))))
              orders)
    (hash-fold (lambda (customer orders best)
                 (let ((spent (reduce + 0 (map cost orders))))
                   (if (or (> spent (cdr best))
                           (and (= spent (cdr best)) (string<? customer (car best))))
                       (cons customer spent)
                       best)))
               '("" . 0)
               by-customer)))

(define (main batches)
  (let ((winners (list-tabulate batches
                                (lambda (_)
                                  (with-epoch #:name "batch"
                                    (best-customer (map parse (read-batch))))))))
    (simple-format #t "~a batches; their best customers spent ~a, and ~a of them differ\n"
                   batches (reduce + 0 (map cdr winners))
                   (length (delete-duplicates (map car winners))))))

(match (map string->number (cdr (command-line)))
  (() (main 200))
  (((and (? exact-integer?) (? positive?) batches)) (main batches))
  (_ (display "usage: orders.scm [BATCHES]\n" (current-error-port))
     (exit 2)))
