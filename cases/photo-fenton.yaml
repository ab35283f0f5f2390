# Data: M. Moreno-Benito, Integrated Batch Process Development based on Mixed-Logic Dynamic Optimization,
# PhD thesis, Universitat Politècnica de Catalunya, 2014, section 5.6 and appendix B;
# kinetics after Cabrera Reina et al. (2012).
#
# Two corrections to the source:
# - It prints 0.7375 for the rate constant of TOC, which would remove under 4 % of it. 107.7 is
#   back-calculated from its results, and reproduces both of its recipes.
# - Its text gives the typical recipe 132.3 mM of H2O2; its cost shows that this is 132.3 mmol, or 8.82 mM.
format: 1
name: Photo-Fenton treatment of paracetamol
description: Remove paracetamol (M) and its organic carbon (TOC) under a lamp, at the least cost.

parameters:
  time_limit: 2 h
  volume: 15 L
  irradiance: 36 W/m2
  lit_area: 0.018 m2
  iron_price: 12.62 EUR/mol
  peroxide_price: 3.17 EUR/mol
  electricity_price: 0.1456 EUR/kWh
  dose: 0 mmol/h

decisions:
  iron: {bounds: [0 mM, 0.179 mM]}
  peroxide: {bounds: [0 mM, 45 mM]}

states:
  M: {initial: 0.52 mM}
  TOC: {initial: 4.16 mM}
  Fe2: {initial: iron}
  Fe3: {initial: 0 mM}
  H2O2: {initial: peroxide, bounds: [0 mM, 45 mM]}
  R: {initial: 0 mM, description: the hydroxyl radical}
  X1: {initial: 0 mM, description: first intermediates}
  X2: {initial: 0 mM, description: later intermediates}
  O2: {initial: 0.25 mM}
  CO2: {initial: 0 mM}

kinetics:
  photo-fenton:
    - {reaction: Fe2 + H2O2 -> Fe3 + R, k: 8.81 1/(mM h)}
    - {reaction: Fe3 -> Fe2 + R, k: 5.63 m2/(W h) * irradiance}
    - {reaction: R + H2O2 -> 0.75 O2, k: 75.8 1/(mM h)}
    - {reaction: 2 R -> 0.47 O2, k: 42.8 1/(mM h)}
    - {reaction: M + R + 0.1 O2 -> X1, orders: {O2: 1}, k: 9643 1/(mM2 h)}
    - {reaction: M + R -> X1, k: 257 1/(mM h)}
    - {reaction: X1 + R -> X2, k: 2865 1/(mM h)}
    - {reaction: X1 + R -> CO2, k: 271 1/(mM h)}
    - {reaction: X2 + R -> CO2, k: 107 1/(mM h)}
    - {reaction: Fe3 + H2O2 -> Fe2, k: 0.02 1/(mM h)}
    - {reaction: TOC + R -> R, k: 107.7 1/(mM h)}
  supply:
    - {reaction: -> O2, rate: 2.7 1/h * (0.25 mM - O2)}
    - {reaction: -> H2O2, rate: dose / volume}

phases:
  react: {duration: {bounds: [0 h, 10 h]}}

constraints:
  - final(M) <= 0.001 * initial(M)
  - final(TOC) <= 0.1 * initial(TOC)
  - batch_time <= time_limit

outputs:
  cost:
    value: >-
      iron_price * iron * volume + peroxide_price * (peroxide * volume + integral(dose))
      + electricity_price * irradiance * lit_area * batch_time
    unit: cent
  batch_time: final(t)
  toc_removed: {value: 1 - final(TOC) / initial(TOC), unit: "%"}

objective: {minimize: cost}

pareto:
  minimize: batch_time
  limits: [0.6 h, 0.7 h, 0.8 h, 1 h, 1.5 h, 2 h, 3 h, 5 h, 10 h]
  parameters: {time_limit: 10 h}

expected:
  source: &reference An independent solve of this model (Radau points, graded mesh, checked with an integrator)
  tolerance: 0.5 %
  objective: 9.60
  decisions: {iron: 0.164, peroxide: 1.363}
  front:
    {0.6 h: infeasible, 0.7 h: 47.95, 0.8 h: 22.76, 1 h: 15.06, 1.5 h: 10.75, 2 h: 9.60, 3 h: 8.49, 5 h: 7.52, 10 h: 6.73}

scenarios:
  typical:
    description: A common recipe, with nothing left to decide.
    fix: {iron: 0.14 mM, peroxide: 8.82 mM, duration(react): 2 h}
    expected: {source: *reference, tolerance: 0.5 %, objective: 44.61, outputs: {toc_removed: 99.42}}
  dosing-window:
    description: A first charge, then a constant dose whose start and length are decided.
    decisions:
      dose_rate: {bounds: [0 mmol/h, 1000 mmol/h]}
    phases:
      dosing: {duration: {bounds: [0 h, 10 h]}, definitions: {dose: dose_rate}}
      finish: {duration: {bounds: [0 h, 10 h]}}
    expected: {source: *reference, tolerance: 0.5 %, objective: 9.11}
  dosing-steps:
    controls:
      dose: {bounds: [0 mmol/h, 1000 mmol/h], steps: 16}
    expected: {source: *reference, tolerance: 0.5 %, objective: 9.11}
  too-short:
    parameters: {time_limit: 0.6 h}
    expected: {source: *reference, status: infeasible}
