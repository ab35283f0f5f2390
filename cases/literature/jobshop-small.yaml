format: 1
name: Zero-wait job shop, 3 jobs
description: >-
  Each job passes its stages in order without waiting, and a stage holds one job at a time.
  A to C are the start times of the jobs.

# Hours in each stage; 0 skips it:
#   A  5 0 3
#   B  0 3 2
#   C  2 4 0
decisions:
  A: {bounds: [0, null]}
  B: {bounds: [0, null]}
  C: {bounds: [0, null]}
  makespan: {bounds: [0, null]}

constraints:
  - makespan >= A + 8
  - makespan >= B + 5
  - makespan >= C + 6

disjunctions:
  AB3: {A_first: {constraints: [A + 8 <= B + 3]}, B_first: {constraints: [B + 5 <= A + 5]}}
  AC1: {A_first: {constraints: [A + 5 <= C]}, C_first: {constraints: [C + 2 <= A]}}
  BC2: {B_first: {constraints: [B + 3 <= C + 2]}, C_first: {constraints: [C + 6 <= B]}}

objective: {minimize: makespan}

expected:
  source: GDPlib, jobshop (github.com/SECQUOIA/gdplib)
  tolerance: 0.00001
  objective: 11
