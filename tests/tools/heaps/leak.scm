;; Sessions are never dropped. Replies take far more, and die at once.
(define sessions '())
(define reply #f)

(define (open-session! id)
  (set! sessions (cons (make-vector 25 id) sessions))) ; the leak

(define (render-reply! id)
  (set! reply (make-vector 250 id)))

(do ((id 0 (+ id 1))) ((= id 60000))
  (open-session! id)
  (render-reply! id))
