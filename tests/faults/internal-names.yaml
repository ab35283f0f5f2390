format: 1
name: track a set point in absolute error
states: {x: {initial: 0}}
controls: {u: {bounds: [0, 1]}}
equations: [der(x) = u - x]
phases: {run: {duration: 4}}
objective: {minimize: integral(abs(x - 0.5))}
expected:
  source: "(1 - ln 2) / 2"
  tolerance: 0.2 %
  objective: 0.153426
