format: 1
name: on/off cooling, absolute error
states: {T: {initial: 30}}
controls: {on: {boolean: true, steps: 20}}
equations: [der(T) = 0.5 - 1.5*on]
phases: {run: {duration: 40}}
objective: {minimize: integral(abs(T - 20))}
expected:
  source: "dynamic programming over the 20 steps"
  tolerance: 0.2 %
  objective: 65
