-- The ideal of the cyclic roots, the resolution of some minors, and a table of powers.
R = ZZ/32003[x_0..x_5];
cyclic = ideal append(apply(toList(1..5), d -> sum(6, i -> product(d, j -> x_((i + j) % 6)))), product gens R - 1);
print numgens source gens gb cyclic;
S = ZZ/101[y_0..y_14];
print betti res minors(2, genericMatrix(S, y_0, 3, 5));
T = QQ[a, b, c];
powers = hashTable apply(300, i -> i => (a + 2*b - c/3 + 1)^(i % 20));
print sum(values powers, p -> #terms p);
