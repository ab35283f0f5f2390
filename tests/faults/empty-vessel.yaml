format: 1
name: fill an empty reactor, first order
states: {n: {initial: 0}, P: {initial: 0}, V: {initial: 0}}
controls: {q: {bounds: [0.1, 1]}}
definitions: {c: n/V}
equations: [der(V) = q, der(n) = 2*q - 0.5*c*V, der(P) = 0.5*c*V]
phases: {run: {duration: 2}}
constraints: [V <= 1]
objective: {maximize: final(P)}
expected:
  source: "collocation with c V written as n"
  tolerance: 0.2 %
  objective: 1.006
