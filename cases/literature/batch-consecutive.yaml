format: 1
name: Batch reactor with A -> B -> C
description: Choose the temperature profile, in kelvin, that leaves the most B.

states:
  a: {initial: 1}
  b: {initial: 0}
controls:
  T: {bounds: [298, 398]}
definitions:
  k1: 4000 * exp(-2500 / T)
  k2: 620000 * exp(-5000 / T)
equations:
  - der(a) = -k1 * a^2
  - der(b) = k1 * a^2 - k2 * b
phases:
  react: {duration: 1}
objective: {maximize: final(b)}

expected:
  source: PROPT manual (TOMLAB), chapter 13
  tolerance: 0.1 %
  objective: 0.6107994
