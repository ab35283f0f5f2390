format: 1
name: Long-horizon regulator with two boundary layers
description: The state moves only in the first and last few of 10000 time units.

states:
  x: {initial: 1.5}
controls:
  u: {}
equations:
  - der(x) = -x + u
phases:
  run: {duration: 10000}
constraints:
  - final(x) = 1
objective: {minimize: integral((x^2 + u^2) / 2)}

expected:
  source: The analytic optimum, as given in github.com/linuslangenkamp/GDOPT
  tolerance: 0.1 %
  objective: 1.6730970389
