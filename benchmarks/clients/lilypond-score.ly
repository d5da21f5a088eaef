% A study in every key, made by transposing two bars.
\version "2.24.0"

upper = \relative c'' { c16( e g e) c8-. g'-. f4\trill( e8) d | <c e g>4\p\< d8( f) \tuplet 3/2 { e8 d c } <b d>4\f | }
lower = \relative c { \clef bass c8 g' e g a, f' d f | c4-> <f, a'> g8( g') <g, f'>4 | }

through =
#(define-music-function (music) (ly:music?)
   (make-sequential-music
    (map (lambda (step) #{ \transpose c $(ly:make-pitch 0 (modulo (* 4 step) 7) 0) $(ly:music-deep-copy music) #})
         (iota 14))))

\score { \new PianoStaff << \new Staff \through \upper \new Staff \through \lower >> }
