;;; Epochs for Guile. Without libyak-gc.so in the process they do nothing.

(define-module (yak)
  #:use-module (system foreign)
  #:export (with-epoch call-with-epoch epoch-depth yak-loaded? cache))

(define (bind name result . arguments)
  (let ((address (false-if-exception (dynamic-func name (dynamic-link)))))
    (and address (pointer->procedure result address arguments))))

(define epoch-type (list uint64 uint64))
(define start (bind "yak_epoch_start" epoch-type '*))
(define end (bind "yak_epoch_end" int epoch-type))
(define depth (bind "yak_epoch_depth" int))
(define drop-free-lists (bind "yak_drop_free_lists" void))

(define (yak-loaded?)
  "Whether yak is this process's collector."
  (and drop-free-lists #t))

(define (epoch-depth)
  "The number of epochs that this thread has open."
  (if (yak-loaded?) (depth) 0))

;; A continuation may enter one body again, on any thread and on several at once.
;; So the handles belong to the thread, on which entries and exits always nest.
(define open-epochs (make-thread-local-fluid '()))

(define (enter name)
  (drop-free-lists)
  (fluid-set! open-epochs (cons (start name) (fluid-ref open-epochs))))

(define (leave)
  (let ((epochs (fluid-ref open-epochs)))
    (fluid-set! open-epochs (cdr epochs))
    (drop-free-lists)
    (end (car epochs))))

(define (call-with-epoch name thunk)
  "Call THUNK in an epoch that the log calls NAME, and return its values.
The epoch ends however THUNK is left, and a new one starts if it is entered again."
  (unless (string? name)
    (scm-error 'wrong-type-arg "call-with-epoch" "The name is not a string: ~S"
               (list name) (list name)))
  (if (yak-loaded?)
      (let ((c-name (string->pointer name "UTF-8")))
        (dynamic-wind (lambda () (enter c-name)) thunk leave))
      (thunk)))

(define-syntax with-epoch
  (syntax-rules ()
    "Evaluate the body as `begin' does, in an epoch.  `#:name NAME' may come first."
    ((_ #:name name body more ...)
     (call-with-epoch name (lambda () body more ...)))
    ((_ body more ...)
     (call-with-epoch "with-epoch" (lambda () body more ...)))))

;; yakvm may pack the vector's records. Here the same program runs with them as they are.
(define (cache vector) vector)
