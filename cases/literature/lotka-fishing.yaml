format: 1
name: Lotka-Volterra fishing
description: Keep prey x and predator y near 1. Here the fishing effort w is relaxed to any value from 0 to 1.

states:
  x: {initial: 0.5}
  y: {initial: 0.7}
controls:
  w: {bounds: [0, 1]}
equations:
  - der(x) = x * (1 - y - 0.4 * w)
  - der(y) = y * (x - 1 - 0.2 * w)
phases:
  season: {duration: 12}
objective: {minimize: integral((x - 1)^2 + (y - 1)^2)}

expected:
  source: &mintoc mintOC, "Lotka Volterra fishing problem" (mintoc.de)
  tolerance: 0.1 %
  objective: 1.34408

scenarios:
  two-switch:
    description: The fleet goes out once, at a time and for a length that are decided.
    definitions: {w: 0}
    phases:
      season: null
      before: {duration: {bounds: [0, 12]}}
      fishing: {duration: {bounds: [0, 12]}, definitions: {w: 1}}
      after: {duration: {bounds: [0, 12]}}
    constraints: [final(t) = 12]
    expected: {source: *mintoc, tolerance: 0.1 %, objective: 1.38276}
  grid-12:
    controls:
      w: {integer: true, steps: 12}
    expected: {source: &exhaustive An exhaustive search of all sequences, tolerance: 0.1 %, objective: 1.676756}
  grid-20:
    controls:
      w: {integer: true, steps: 20}
    expected: {source: *exhaustive, tolerance: 0.1 %, objective: 1.404723}
