;;; PageRank over shards, as GraphChi runs it. A shard is the edges into a range of vertices. Shards
;;; and ranks are kept as plain numbers, and an epoch loads one shard as objects and updates it.
;;;
;;;   yakvm --gc=yak pagerank.scm [VERTICES]

(use-modules (yak) (rnrs bytevectors) (srfi srfi-1) (srfi srfi-9))

(define vertex-count
  (if (null? (cdr (command-line))) 50000 (string->number (cadr (command-line)))))
(define shard-count 20)
(define shard-size (quotient vertex-count shard-count))
(define edges-per-vertex 20)
(define iterations 8)

(define-record-type edge (make-edge source weight) edge? (source edge-source) (weight edge-weight))
(define-record-type vertex (make-vertex id edges) vertex? (id vertex-id) (edges vertex-edges))

(define seed 1)
(define (draw below)
  (set! seed (modulo (* seed 48271) 2147483647))
  (modulo seed below))

(define out-degrees (make-vector vertex-count 0))
(define ranks (make-bytevector (* 8 vertex-count)))
(define (rank-of id) (bytevector-ieee-double-native-ref ranks (* 8 id)))
(define (set-rank! id rank) (bytevector-ieee-double-native-set! ranks (* 8 id) rank))
(do ((id 0 (+ id 1))) ((= id vertex-count)) (set-rank! id 1.0))

;; Low numbers are linked from most.
(define (make-shard number)
  (let ((sources (make-vector (* shard-size edges-per-vertex))))
    (do ((i 0 (+ i 1))) ((= i (vector-length sources)) sources)
      (let ((source (draw (+ 1 (draw vertex-count)))))
        (vector-set! sources i source)
        (vector-set! out-degrees source (+ 1 (vector-ref out-degrees source)))))))

(define shards (list->vector (map make-shard (iota shard-count))))

(define (load-vertex sources id first)
  (do ((i first (+ i 1))
       (edges '()
              (let ((source (vector-ref sources i)))
                (cons (make-edge source (/ (rank-of source) (vector-ref out-degrees source)))
                      edges))))
      ((= i (+ first edges-per-vertex)) (make-vertex id edges))))

(define (load-shard number)
  (list-tabulate shard-size
                 (lambda (i)
                   (load-vertex (vector-ref shards number)
                                (+ (* number shard-size) i)
                                (* i edges-per-vertex)))))

(define (update! vertex)
  (do ((edges (vertex-edges vertex) (cdr edges))
       (rank 0.15 (+ rank (* 0.85 (edge-weight (car edges))))))
      ((null? edges) (set-rank! (vertex-id vertex) rank))))

(do ((iteration 0 (+ iteration 1))) ((= iteration iterations))
  (do ((number 0 (+ number 1))) ((= number shard-count))
    (with-epoch #:name "shard" (for-each update! (load-shard number)))))

(let ((all (list-tabulate vertex-count rank-of)))
  (write (list 'highest (fold max 0.0 all) 'sum (fold + 0.0 all))))
(newline)
