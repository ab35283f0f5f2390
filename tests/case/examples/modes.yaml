# Best: first.decay, second.growth, third.growth, -12.7415.
# The proposition is there to show the syntax: it removes two sequences, neither of them the best.
format: 1
name: A choice of dynamics in each of three phases

parameters:
  stage_length: 1
decisions:
  u: {bounds: [-4, 4]}
states:
  x: {initial: 1, bounds: [0, 10]}
definitions:
  decaying: -x * exp(x - 1) + u
  growing: (0.5 * x^3 + u) / 20
phases:
  one: {duration: stage_length}
  two: {duration: stage_length}
  three: {duration: stage_length}
disjunctions:
  first:
    decay: {phases: {one: {equations: [der(x) = decaying]}}}
    growth: {phases: {one: {equations: [der(x) = growing]}}}
  second:
    decay: {phases: {two: {equations: [der(x) = decaying]}}}
    growth: {phases: {two: {equations: [der(x) = growing]}}}
  third:
    decay: {phases: {three: {equations: [der(x) = decaying]}}}
    growth: {phases: {three: {equations: [der(x) = growing]}}}
logic:
  - second.growth implies not third.decay
outputs:
  last: final(x)
objective:
  minimize: -integral(x^2)
