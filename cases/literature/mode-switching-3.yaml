format: 1
name: A choice of two modes in each of 3 stages
description: One input serves all stages, and the modes may come in any order.

decisions:
  u: {bounds: [-4, 4]}
states:
  x: {initial: 1, bounds: [0, 10]}
definitions:
  f1: -x * exp(x - 1) + u
  f2: (0.5 * x^3 + u) / 20
phases:
  s1: {duration: 1}
  s2: {duration: 1}
  s3: {duration: 1}
disjunctions:
  stage1:
    m1: {phases: {s1: {equations: [der(x) = f1]}}}
    m2: {phases: {s1: {equations: [der(x) = f2]}}}
  stage2:
    m1: {phases: {s2: {equations: [der(x) = f1]}}}
    m2: {phases: {s2: {equations: [der(x) = f2]}}}
  stage3:
    m1: {phases: {s3: {equations: [der(x) = f1]}}}
    m2: {phases: {s3: {equations: [der(x) = f2]}}}
objective: {minimize: -integral(x^2)}

expected:
  source: Enumeration results in github.com/SECQUOIA/LD-SDA-Dynamic
  tolerance: 0.1 %
  objective: -12.741462
  choices: {stage1: m1, stage2: m2, stage3: m2}
