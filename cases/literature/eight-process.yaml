format: 1
name: Eight-process superstructure
description: A static problem with disjunctions and logic. x2 to x25 are stream flows.

decisions:
  x2: &wide {bounds: [0, 10]}
  x3: &narrow {bounds: [0, 2]}
  x4: *wide
  x5: *narrow
  x6: *wide
  x7: *wide
  x8: *wide
  x9: *narrow
  x10: {bounds: [0, 1]}
  x11: *wide
  x12: *wide
  x13: *wide
  x14: {bounds: [0, 1]}
  x15: *wide
  x16: *wide
  x17: *narrow
  x18: *wide
  x19: *narrow
  x20: *wide
  x21: *narrow
  x22: *wide
  x23: *wide
  x24: *wide
  x25: {bounds: [0, 3]}

disjunctions:
  p1:
    used: {constraints: [exp(x3) - 1 = x2]}
    idle: {constraints: [x2 = 0, x3 = 0]}
  p2:
    used: {constraints: [exp(x5 / 1.2) - 1 = x4]}
    idle: {constraints: [x4 = 0, x5 = 0]}
  p3:
    used: {constraints: [1.5 * x9 + x10 = x8]}
    idle: {constraints: [x9 = 0, x10 = x8]}
  p4:
    used: {constraints: [1.25 * (x12 + x14) = x13]}
    idle: {constraints: [x12 = 0, x14 = 0]}
  p5:
    used: {constraints: [x15 = 2 * x16]}
    idle: {constraints: [x15 = 0]}
  p6:
    used: {constraints: [exp(x20 / 1.5) - 1 = x19]}
    idle: {constraints: [x19 = 0, x20 = 0]}
  p7:
    used: {constraints: [exp(x22) - 1 = x21]}
    idle: {constraints: [x21 = 0, x22 = 0]}
  p8:
    used: {constraints: [exp(x18) - 1 = x10 + x17]}
    idle: {constraints: [x10 = 0, x17 = 0, x18 = 0]}

constraints:
  - x3 + x5 = x6 + x11
  - x6 = x7 + x8
  - x11 = x12 + x15
  - x13 = x19 + x21
  - x17 = x9 + x16 + x25
  - x23 = x20 + x22
  - x23 = x14 + x24
  - 0.4 * x17 <= x10 <= 0.8 * x17
  - 2 * x14 <= x12 <= 5 * x14

logic:
  - p1.used xor p2.used
  - atmost(1, p4.used, p5.used)
  - atmost(1, p6.used, p7.used)
  - p4.used iff (p6.used or p7.used)
  - p3.used implies p8.used

definitions:
  fixed_cost: 5 * p1.used + 8 * p2.used + 6 * p3.used + 10 * p4.used + 6 * p5.used + 7 * p6.used + 4 * p7.used + 5 * p8.used
  running_cost: >-
    x2 - 10 * x3 + x4 - 15 * x5 - 40 * x9 + 15 * x10 + 15 * x14 + 80 * x17
    - 65 * x18 + 25 * x19 - 60 * x20 + 35 * x21 - 80 * x22 - 35 * x25
objective: {minimize: 122 + fixed_cost + running_cost}

expected:
  source: Pyomo's test problem eight_process_problem.py (github.com/Pyomo/pyomo)
  tolerance: 0.001
  objective: 68.0097
  choices: {p1: idle, p2: used, p3: idle, p4: used, p5: idle, p6: used, p7: idle, p8: used}
