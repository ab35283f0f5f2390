format: 1
name: A choice of three modes in each of 9 stages
description: Modes come in rising order, starting with the first and skipping none.

sets: {stages: 1..9}
states:
  x: {initial: 1, bounds: [0, 10]}
controls:
  u: {bounds: [-4, 4], steps: 1}
phases:
  s[stages]: {duration: 1}
disjunctions:
  stage[k] for k in stages:
    m1: {phases: {'s[k]': {equations: [der(x) = -x * exp(x - 1) + u]}}}
    m2: {phases: {'s[k]': {equations: [der(x) = (0.5 * x^3 + u) / 20]}}}
    m3: {phases: {'s[k]': {equations: [der(x) = (x^2 + u) / (t + 20)]}}}
logic:
  - stage[1].m1
  - stage[k].m1 implies stage[k-1].m1 for k in 2..9
  - stage[k].m2 implies not stage[k-1].m3 for k in 2..9
  - stage[k].m3 implies not stage[k-1].m1 for k in 2..9
objective: {minimize: -integral(x^2)}

expected:
  source: Enumeration results in github.com/SECQUOIA/LD-SDA-Dynamic
  tolerance: 0.1 %
  objective: -212.008787
  choices:
    stage[1]: m1
    stage[2..4]: m2
    stage[5..9]: m3
