# Draws utilization.svg from the curves that stalls.awk wrote.
set terminal svg size 860,300 font "sans-serif,13" background "white"
set output "utilization.svg"
set grid linecolor "#dfe3e8" linetype 1
set border 3
set tics nomirror scale 0
set logscale x
set xrange [1:10000]
set yrange [0:1]
set xlabel "window, ms"
set style data lines
curve(size, peer) = sprintf("< grep '^%s %s ' curves", size, peer)

set multiplot layout 1,2
do for [size in "200 2048"] {
    set title size . " MiB alive"
    set ylabel size eq "200" ? "minimum mutator utilization" : ""
    if (size eq "200") { unset key } else { set key left top reverse Left samplen 1 }
    plot curve(size, "yak") using 3:4 title "libyak" linewidth 2 linecolor "#0072b2", \
         curve(size, "yak-drop-in") using 3:4 title "the drop-in" linewidth 2 linecolor "#009e73", \
         curve(size, "yak-untracked") using 3:4 title "without userfaultfd" linewidth 2 linecolor "#999999", \
         curve(size, "boehm") using 3:4 title "Boehm GC" linewidth 2 linecolor "#d55e00"
}
