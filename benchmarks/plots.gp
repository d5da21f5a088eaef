# Draws wall.svg and pauses.svg from the file of results.
set terminal svg size 860,300 font "sans-serif,13" background "white"
set style data histograms
set style histogram clustered gap 1.5
set style fill solid noborder
set grid ytics linecolor "#dfe3e8" linetype 1
set border 1
set tics scale 0
set key above right reverse Left samplen 1
rows(label, peer, baseline) = sprintf("< grep -E '^(%s)/[a-z]+ %s %s ' results | cut -d / -f 2", label, peer, baseline)

set output "wall.svg"
set ylabel "wall time, over Boehm GC's"
set yrange [0:1]
plot rows("paper2", "mimalloc", "boehm") using 4:xtic(1) title "mimalloc" linecolor "#e69f00", \
     rows("paper2", "yak-no-epochs", "boehm") using 4 title "yak without epochs" linecolor "#9ccbee", \
     rows("paper2", "yak", "boehm") using 4 title "yak" linecolor "#0072b2", \
     rows("paper2", "arena", "boehm") using 4 title "unsafe arena" linecolor "#999999"

set output "pauses.svg"
set ylabel "longest pause, ms"
set logscale y
set yrange [0.1:*]
set xtics font ",11"
plot rows("paper2|plain1", "boehm", "boehm") using ($6 / 1e6):xtic(1) title "Boehm GC" linecolor "#d55e00", \
     rows("paper2|plain1", "yak", "yak") using ($6 / 1e6) title "yak" linecolor "#0072b2"
