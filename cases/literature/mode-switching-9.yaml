format: 1
name: A choice of three modes in each of 9 stages
description: Modes come in rising order, starting with the first and skipping none.

sets:
  stages: [stage1, stage2, stage3, stage4, stage5, stage6, stage7, stage8, stage9]
states:
  x: {initial: 1, bounds: [0, 10]}
controls:
  u: {bounds: [-4, 4], steps: 1}
phases:
  run[stages]: {duration: 1}
disjunctions:
  s for s in stages:
    m1: {phases: {'run[s]': {equations: [der(x) = -x * exp(x - 1) + u]}}}
    m2: {phases: {'run[s]': {equations: [der(x) = (0.5 * x^3 + u) / 20]}}}
    m3: {phases: {'run[s]': {equations: [der(x) = (x^2 + u) / (t + 20)]}}}
logic:
  - stage1.m1
  - (b.m1 implies a.m1) and (a.m3 implies b.m3) for a in stages for b in stages if a < b
  - b.m3 implies atleast(1, a.m2 for a in stages if a < b) for b in stages
objective: {minimize: -integral(x^2)}

expected:
  source: Enumeration results in github.com/SECQUOIA/LD-SDA-Dynamic
  tolerance: 0.1 %
  objective: -212.008787
  choices: {stage1: m1, stage2: m2, stage3: m2, stage4: m2, stage5: m3, stage6: m3, stage7: m3, stage8: m3, stage9: m3}
