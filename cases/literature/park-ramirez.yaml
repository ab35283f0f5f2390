format: 1
name: Park-Ramirez fed-batch reactor for secreted protein
description: The feed rate has singular arcs, and the problem several local optima. Time is in hours.

states:
  Ps: {initial: 0, bounds: [0, null], description: secreted protein}
  Pt: {initial: 0, bounds: [0, null], description: total protein}
  X: {initial: 1, bounds: [0, null], description: cells}
  S: {initial: 5, bounds: [0, null], description: glucose}
  V: {initial: 1, bounds: [0, null], description: volume}
controls:
  F: {bounds: [0, 2.5]}
definitions:
  mu: 21.87 * S / ((S + 0.4) * (S + 62.5))
  D: F / V
equations:
  - der(Ps) = 4.75 * mu / (0.12 + mu) * (Pt - Ps) - D * Ps
  - der(Pt) = S / (0.1 + S) * exp(-5 * S) * X - D * Pt
  - der(X) = (mu - D) * X
  - der(S) = -7.3 * mu * X + D * (20 - S)
  - der(V) = F
phases:
  feed: {duration: 15}
objective: {maximize: final(Ps * V)}

expected:
  source: Dynopt manual, chapter 5 (github.com/miroslavfikar/dynopt_doc)
  tolerance: 0.1 %
  objective: 32.72
