# Best yield 0.6108 (PROPT manual, chapter 13).
format: 1
name: Consecutive reactions A -> B -> C

states:
  a: {initial: 1}
  b: {initial: 0}
controls:
  T: {bounds: [298, 398]}
definitions:
  k1: 4000 * exp(-2500 / T)
  k2: 6.2e5 * exp(-5000 / T)
equations:
  - der(a) = -k1 * a^2
  - der(b) = k1 * a^2 - k2 * b
phases:
  react: {duration: 1}
objective:
  maximize: final(b)
