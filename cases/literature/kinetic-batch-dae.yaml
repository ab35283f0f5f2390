format: 1
name: Kinetic batch reactor with acid-base equilibria
description: >-
  Batch time, in hours, is traded against the catalyst charge q; the control is the temperature, in kelvin.
  A stiff index-1 DAE in which the charge balance fixes the pH.

decisions:
  tf: {bounds: [0.04, null]}  # the second phase ends at tf / 4
  q: {bounds: [0, 0.0262]}
states:
  y1: {initial: 1.5776}
  y2: {initial: 8.32}
  y3: {initial: 0}
  y4: {initial: 0}
  y5: {initial: 0}
  y6: {initial: q}
algebraics:
  pH: {bounds: [0, 15]}
  z1: {}
  z2: {}
  z3: {}
controls:
  T: {bounds: [293.15, 393.15]}
definitions:
  k1: 1.3708e12 * exp(-9298.4 / T)
  k2: 5.2282e12 * exp(-9599.9 / T)
  kr: 1.6215e20 * exp(-13108 / T)
  r1: k1 * y2 * y6 - kr * z3
  r2: k2 * y2 * z1
  r3: k1 * y4 * y6 - 0.5 * kr * z2
  H: 10^(-pH)
equations:
  - der(y1) = -r2
  - der(y2) = -r1 - r2
  - der(y3) = r2 + r3
  - der(y4) = -r3
  - der(y5) = r1
  - der(y6) = -r1 - r3
  - 0 = q - y6 + H - z1 - z2 - z3
  - 0 = z1 - 4.876e-14 * y1 / (4.876e-14 + H)
  - 0 = z2 - 1.7884e-16 * y3 / (1.7884e-16 + H)
  - 0 = z3 - 2.575e-16 * y5 / (2.575e-16 + H)
phases:
  start: {duration: 0.01, constraints: [y4 <= 2 * t^2]}
  restrained: {duration: tf / 4 - 0.01, constraints: [y4 <= 2 * t^2]}
  free: {duration: 3 * tf / 4}
constraints:
  - final(y4) >= 1
objective: {minimize: tf + 100 * q}

expected:
  source: >-
    J. T. Betts, Practical Methods for Optimal Control and Estimation Using Nonlinear Programming, as quoted
    in github.com/ChenDavidTimothy/TrajectoLab_radau
  tolerance: 0.1 %
  objective: 3.1646691
  decisions:
    tf: {value: 1.7468208, tolerance: 0.5 %}
