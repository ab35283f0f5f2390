format: 1
name: neutralize a strong acid to pH 11 in the least time
parameters: {Kw: 1e-14}
states: {Na: {initial: 0}}
algebraics: {H: {bounds: [0, null]}}
controls: {q: {bounds: [0, 0.01]}}
equations:
  - der(Na) = q
  - H + Na = Kw/H + 0.1
definitions: {pH: -log10(H)}
phases: {run: {duration: {bounds: [0, 30]}}}
constraints: [final(pH) >= 11]
objective: {minimize: duration(run)}
expected:
  source: "Na = 0.1 + 1e-3 at q = 0.01"
  tolerance: 0.2 %
  objective: 10.1
