format: 1
states: {x: {initial: 0}}
controls: {u: {bounds: [0, 1]}}
equations: [der(x) = u - x]
phases: {run: {duration: 4}}
objective: {minimize: integral(abs(der(x) - 0.5))}
expected:
  source: "1 + 0.5 exp(-3)"
  tolerance: 0.2 %
  objective: 1.02489
