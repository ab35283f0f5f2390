format: 1
name: Catalyst mixing in a plug-flow reactor
description: >-
  One catalyst drives A <-> B and another B -> C. The control is the share of the first, and t is the position
  along the tube. The optimum has a singular arc.

parameters:
  length: 1
states:
  a: {initial: 1}
  b: {initial: 0}
controls:
  u: {bounds: [0, 1]}
equations:
  - der(a) = u * (10 * b - a)
  - der(b) = u * (a - 10 * b) - (1 - u) * b
phases:
  tube: {duration: length}
objective: {maximize: final(1 - a - b)}

expected:
  source: COPS, problem catmix, as tested in github.com/MadNLP/COPSBenchmark.jl
  tolerance: 0.1 %
  objective: 0.0480556

scenarios:
  long:
    parameters: {length: 12}
    expected:
      source: Dynopt manual, chapter 5 (github.com/miroslavfikar/dynopt_doc)
      tolerance: 0.1 %
      objective: 0.477712
