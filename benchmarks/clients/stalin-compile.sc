;;; An evaluator of a small language, for Stalin to analyse.

(define (lookup name environment) (cdr (assq name environment)))

(define (evaluate term environment)
  (cond ((symbol? term) (lookup term environment))
        ((not (pair? term)) term)
        ((eq? (car term) 'if)
         (evaluate (if (evaluate (cadr term) environment) (caddr term) (cadddr term)) environment))
        ((eq? (car term) 'lambda)
         (lambda (arguments) (evaluate (caddr term) (append (map cons (cadr term) arguments) environment))))
        (else ((evaluate (car term) environment)
               (map (lambda (each) (evaluate each environment)) (cdr term))))))

(define (primitive name procedure) (cons name (lambda (arguments) (apply procedure arguments))))

(write (evaluate (read) (list (primitive '+ +) (primitive '* *) (primitive '< <) (primitive 'cons cons))))
(newline)
