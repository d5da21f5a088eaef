;;; Escapes, parameters, errors, epochs, threads and ports, on the primitives of control.c.

;;; Extents and escapes
;;
;; State 0 lists the frames of the extents that the thread is in, innermost first. An escape returns
;; from each in turn, so that an after thunk runs with the frames above it gone. State 1 is the
;; association list of parameters.

(define-record-type <escape> (%make-escape target values) %escape?
  (target %escape-target)
  (values %escape-values))

(define (%enter body)
  (%set-state! 0 (cons (%frame) (%state 0)))
  (body (%state 0)))

;; Returns what the body does, or an escape that is on its way through.
(define (%call-in-extent body)
  (let* ((extents (%state 0)) (parameters (%state 1)) (result (%enter body)))
    (%set-state! 0 extents)
    (%set-state! 1 parameters)
    result))

(define (%pass-on result)
  (if (%escape? result) (%return-from (car (%state 0)) result) result))

(define (%inside? extent)
  (let next ((extents (%state 0)))
    (or (eq? extents extent) (and (pair? extents) (next (cdr extents))))))

(define (call/cc receiver)
  (let* ((own #f)
         (result (%call-in-extent
                  (lambda (extent)
                    (set! own extent)
                    (receiver (lambda results
                                (unless (%inside? extent)
                                  (error "a continuation can only escape, and this one has returned"))
                                (%pass-on (%make-escape extent (apply values results)))))))))
    (if (and (%escape? result) (eq? (%escape-target result) own))
        (%escape-values result)
        (%pass-on result))))
(define call-with-current-continuation call/cc)
(define call-with-escape-continuation call/cc)
(define call/ec call/cc)

(define (dynamic-wind before thunk after)
  (before)
  (let ((result (%call-in-extent (lambda (extent) (thunk)))))
    (after)
    (%pass-on result)))

(define (call-with-epoch name thunk)
  (let* ((body (lambda (extent) (thunk)))
         (epoch (%call-with-epoch name))
         (result (%call-in-extent body)))
    (%end-epoch epoch)
    (%pass-on result)))

;;; Parameters

(define %converter-request (list 'converter))

(define (make-parameter initial . converter)
  (let* ((convert (%optional converter identity)) (value (convert initial)))
    (define (parameter . request)
      (cond ((null? request) (cond ((assq parameter (%state 1)) => cdr) (else value)))
            ((eq? (car request) %converter-request) convert)
            (else (error "a parameter takes no arguments"))))
    parameter))

(define (%with-binding parameter value thunk)
  (let* ((before (%state 1))
         (result (begin (%set-state! 1 (cons (cons parameter value) before)) (thunk))))
    (%set-state! 1 before)
    result))

(define (%parameterize parameters values thunk)
  (let next ((parameters parameters)
             (values (map (lambda (p value) ((p %converter-request) value)) parameters values)))
    (if (null? parameters)
        (thunk)
        (%with-binding (car parameters) (car values) (lambda () (next (cdr parameters) (cdr values)))))))

;;; Ports

(define current-input-port (make-parameter (%standard-port 0)))
(define current-output-port (make-parameter (%standard-port 1)))
(define current-error-port (make-parameter (%standard-port 2)))

(define (%input rest) (if (null? rest) (current-input-port) (car rest)))
(define (%output rest) (if (null? rest) (current-output-port) (car rest)))
(define (read . port) (%read (%input port)))
(define (read-char . port) (%read-char (%input port)))
(define (peek-char . port) (%peek-char (%input port)))
(define (read-line . port) (%read-line (%input port)))
(define (read-string count . port)
  (do ((i 0 (+ i 1)) (taken '() (cons (%read-char (%input port)) taken)))
      ((or (= i count) (eof-object? (%peek-char (%input port))))
       (if (and (null? taken) (> count 0)) (eof-object) (list->string (reverse taken))))))
(define (display datum . port) (%display datum (%output port)))
(define (write datum . port) (%write datum (%output port)))
(define (newline . port) (%display #\newline (%output port)))
(define (write-char c . port) (%display (string c) (%output port)))
(define (write-string string . rest)
  (%display (apply string-copy string (if (null? rest) '() (cdr rest))) (%output rest)))
(define (flush-output-port . port) (%flush-output-port (%output port)))
(define (port? x) (or (input-port? x) (output-port? x)))
(define force-output flush-output-port)
(define close-input-port close-port)
(define close-output-port close-port)

(define (call-with-port port procedure)
  (let ((result (procedure port))) (close-port port) result))
(define (call-with-input-file name procedure) (call-with-port (open-input-file name) procedure))
(define (call-with-output-file name procedure) (call-with-port (open-output-file name) procedure))
(define (with-input-from-file name thunk)
  (call-with-input-file name (lambda (port) (%with-binding current-input-port port thunk))))
(define (with-output-to-file name thunk)
  (call-with-output-file name (lambda (port) (%with-binding current-output-port port thunk))))
(define (call-with-output-string procedure)
  (let ((port (open-output-string))) (procedure port) (get-output-string port)))
(define (with-output-to-string thunk)
  (call-with-output-string (lambda (port) (%with-binding current-output-port port thunk))))

;;; Errors

(define-record-type <error> (%make-error message irritants where) error-object?
  (message error-object-message)
  (irritants error-object-irritants)
  (where %error-where))

(define %handlers (make-parameter '()))

(define (with-exception-handler handler thunk)
  (%with-binding %handlers (cons handler (%handlers)) thunk))

(define (%handle condition after)
  (let ((handlers (%handlers)))
    (when (null? handlers) (%exit 1))
    (%with-binding %handlers (cdr handlers) (lambda () (after ((car handlers) condition))))))

(define (raise-continuable condition) (%handle condition identity))
(define (raise condition)
  (%handle condition (lambda (result) (error "a handler returned from the raise of" condition))))
(define (%raise-failure message irritants where) (raise (%make-error message irritants where)))
(define (error message . irritants) (%raise-failure message irritants (%where)))

(define (%guard choose body)
  ((call/cc
    (lambda (escape)
      (let ((result (with-exception-handler
                     (lambda (condition)
                       (cond ((choose condition) => escape) (else (raise-continuable condition))))
                     body)))
        (lambda () result))))))

(define (%abridged datum)
  (let ((text (guard (error (#t "...")) (call-with-output-string (lambda (port) (write datum port))))))
    (if (> (string-length text) 200) (string-append (substring text 0 200) "...") text)))

(define (%report condition)
  (let ((error (if (error-object? condition)
                   condition
                   (%make-error "uncaught raise of" (list condition) (%where))))
        (port (current-error-port)))
    (guard (error (#t #f)) (flush-output-port))
    (for-each (lambda (part) (display part port))
              `(,(or (%error-where error) "yakvm") ": " ,(error-object-message error)
                ,@(append-map (lambda (x) (list " " (%abridged x))) (error-object-irritants error))
                "\n"))))

;; A list of the thunk's values, or #f once an error in it has been reported.
(define (%protect thunk)
  (call/cc
   (lambda (escape)
     (%with-binding %handlers
                    (list (lambda (condition) (%report condition) (escape #f)))
                    (lambda () (%values->list (thunk)))))))

;; After thunks run first, since the escape leaves every extent.
(define (exit . status)
  (%pass-on (%make-escape #f (%optional status #t))))

(define (%exit-with status)
  (%exit (cond ((exact-integer? status) status) (status 0) (else 1))))
(define (emergency-exit . status) (%exit-with (%optional status #t)))

;; What the C side calls, for a top-level form or a thread.
(define (%run thunk)
  (let ((result (%call-in-extent (lambda (extent) (%protect thunk)))))
    (when (%escape? result)
      (%protect (lambda () (%exit-with (%escape-values result))))
      (%exit 1))
    result))

(define (%show results)
  (%run (lambda ()
          (for-each (lambda (result) (unless (eq? result (if #f #f)) (write result) (newline)))
                    results))))

(define (command-line) %arguments)
(define (jiffies-per-second) 1000000000)

;;; Case lambdas and promises

(define (%case-lambda . clauses)
  (lambda arguments
    (let ((count (length arguments)))
      (apply (or (find (lambda (clause) (%accepts? clause count)) clauses)
                 (error "case-lambda: no clause takes this many arguments:" count))
             arguments))))

;; The state is (#t . value) or (#f . thunk), and a chain of promises comes to share one.
(define-record-type <promise> (%make-promise state) promise? (state %promise-state %set-promise-state!))
(define (%eager value) (%make-promise (cons #t value)))
(define (%lazy thunk) (%make-promise (cons #f thunk)))
(define (make-promise value) (if (promise? value) value (%eager value)))
(define (force promise)
  (cond ((not (promise? promise)) promise)
        ((car (%promise-state promise)) (cdr (%promise-state promise)))
        (else (let* ((next ((cdr (%promise-state promise)))) (state (%promise-state promise)))
                (unless (car state)
                  (set-car! state (car (%promise-state next)))
                  (set-cdr! state (cdr (%promise-state next)))
                  (%set-promise-state! next state))
                (force promise)))))

;;; Threads. Each cell is a pair whose car is a fixnum.

(define-record-type <mutex> (%make-mutex owner) mutex? (owner %mutex-owner))
(define-record-type <condition-variable> (%make-condition signals) condition-variable?
  (signals %condition-signals))
(define-record-type <thread> (%make-thread done results) thread?
  (done %thread-done)
  (results %thread-results %set-thread-results!))

(define (%advance! cell)
  (let ((old (car cell)))
    (if (%compare-and-set! cell old (+ old 1)) (%wake) (%advance! cell))))

(define (make-mutex) (%make-mutex (list 0)))
(define (lock-mutex mutex)
  (let ((cell (%mutex-owner mutex)))
    (or (%compare-and-set! cell 0 (%thread-id))
        (let ((owner (car cell)))
          (when (= owner (%thread-id)) (error "lock-mutex: this thread holds the mutex already"))
          (unless (= owner 0) (%wait-while cell owner))
          (lock-mutex mutex)))))
(define (unlock-mutex mutex)
  (unless (%compare-and-set! (%mutex-owner mutex) (%thread-id) 0)
    (error "unlock-mutex: this thread does not hold the mutex"))
  (%wake)
  #t)
(define (%with-mutex mutex thunk)
  (dynamic-wind (lambda () (lock-mutex mutex)) thunk (lambda () (unlock-mutex mutex))))

(define (make-condition-variable) (%make-condition (list 0)))
(define (wait-condition-variable condition mutex)
  (let ((seen (car (%condition-signals condition))))
    (unlock-mutex mutex)
    (%wait-while (%condition-signals condition) seen)
    (lock-mutex mutex)))
(define (broadcast-condition-variable condition) (%advance! (%condition-signals condition)))
(define signal-condition-variable broadcast-condition-variable)

(define (call-with-new-thread thunk)
  (let ((thread (%make-thread (list 0) #f)) (parameters (%state 1)))
    (%spawn (lambda ()
              (%set-state! 1 parameters)
              (%set-thread-results! thread (%run thunk))
              (%advance! (%thread-done thread))))
    thread))
(define (join-thread thread)
  (%wait-while (%thread-done thread) 0)
  (apply values (or (%thread-results thread) '(#f))))
