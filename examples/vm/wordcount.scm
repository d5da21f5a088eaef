;;; Counts the words of a text, with an epoch for each chunk of lines. Only new words escape.
;;;
;;;   yakvm --gc=yak wordcount.scm FILE

(use-modules (yak) (ice-9 rdelim) (srfi srfi-1))

(define lines-per-chunk 5000)
(define totals (make-hash-table))

(define (read-chunk port)
  (let next ((count 0) (lines '()))
    (let ((line (and (< count lines-per-chunk) (read-line port))))
      (if (string? line) (next (+ count 1) (cons line lines)) lines))))

(define (add-words line words)
  (define (with-word letters words)
    (if (null? letters) words (cons (list->string (reverse letters)) words)))
  (let next ((rest (string->list (string-downcase line))) (letters '()) (words words))
    (cond ((null? rest) (with-word letters words))
          ((char-alphabetic? (car rest)) (next (cdr rest) (cons (car rest) letters) words))
          (else (next (cdr rest) '() (with-word letters words))))))

(define (add! table word count)
  (hash-set! table word (+ count (hash-ref table word 0))))

;; Returns whether there was a chunk.
(define (count-chunk port)
  (let ((lines (read-chunk port)) (counts (make-hash-table)))
    (for-each (lambda (word) (add! counts word 1)) (fold add-words '() lines))
    (hash-for-each (lambda (word count) (add! totals word count)) counts)
    (pair? lines)))

(define (commoner word count best)
  (if (or (> count (cdr best)) (and (= count (cdr best)) (string<? word (car best))))
      (cons word count)
      best))

(call-with-input-file (cadr (command-line))
  (lambda (port)
    (let next ()
      (when (with-epoch #:name "chunk" (count-chunk port)) (next)))))

(write (list 'words (hash-fold (lambda (word count sum) (+ count sum)) 0 totals)
             'distinct (hash-count (const #t) totals)
             'commonest (hash-fold commoner '("" . 0) totals)))
(newline)
