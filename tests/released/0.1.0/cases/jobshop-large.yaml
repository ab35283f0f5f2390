format: 1
name: Zero-wait job shop, 7 jobs
description: >-
  Each job passes its stages in order without waiting, and a stage holds one job at a time.
  A to G are the start times of the jobs.

# Hours in each stage; 0 skips it:
#   A  3 0 5 0 2
#   B  0 3 4 0 3
#   C  6 3 0 6 0
#   D  0 8 5 1 0
#   E  0 4 6 0 2
#   F  2 0 5 7 0
#   G  0 8 0 5 4
decisions:
  A: {bounds: [0, null]}
  B: {bounds: [0, null]}
  C: {bounds: [0, null]}
  D: {bounds: [0, null]}
  E: {bounds: [0, null]}
  F: {bounds: [0, null]}
  G: {bounds: [0, null]}
  makespan: {bounds: [0, null]}

constraints:
  - makespan >= A + 10
  - makespan >= B + 10
  - makespan >= C + 15
  - makespan >= D + 14
  - makespan >= E + 12
  - makespan >= F + 14
  - makespan >= G + 17

disjunctions:
  AB3: {A_first: {constraints: [A + 8 <= B + 3]}, B_first: {constraints: [B + 7 <= A + 3]}}
  AB5: {A_first: {constraints: [A + 10 <= B + 7]}, B_first: {constraints: [B + 10 <= A + 8]}}
  AC1: {A_first: {constraints: [A + 3 <= C]}, C_first: {constraints: [C + 6 <= A]}}
  AD3: {A_first: {constraints: [A + 8 <= D + 8]}, D_first: {constraints: [D + 13 <= A + 3]}}
  AE3: {A_first: {constraints: [A + 8 <= E + 4]}, E_first: {constraints: [E + 10 <= A + 3]}}
  AE5: {A_first: {constraints: [A + 10 <= E + 10]}, E_first: {constraints: [E + 12 <= A + 8]}}
  AF1: {A_first: {constraints: [A + 3 <= F]}, F_first: {constraints: [F + 2 <= A]}}
  AF3: {A_first: {constraints: [A + 8 <= F + 2]}, F_first: {constraints: [F + 7 <= A + 3]}}
  AG5: {A_first: {constraints: [A + 10 <= G + 13]}, G_first: {constraints: [G + 17 <= A + 8]}}
  BC2: {B_first: {constraints: [B + 3 <= C + 6]}, C_first: {constraints: [C + 9 <= B]}}
  BD2: {B_first: {constraints: [B + 3 <= D]}, D_first: {constraints: [D + 8 <= B]}}
  BD3: {B_first: {constraints: [B + 7 <= D + 8]}, D_first: {constraints: [D + 13 <= B + 3]}}
  BE2: {B_first: {constraints: [B + 3 <= E]}, E_first: {constraints: [E + 4 <= B]}}
  BE3: {B_first: {constraints: [B + 7 <= E + 4]}, E_first: {constraints: [E + 10 <= B + 3]}}
  BE5: {B_first: {constraints: [B + 10 <= E + 10]}, E_first: {constraints: [E + 12 <= B + 7]}}
  BF3: {B_first: {constraints: [B + 7 <= F + 2]}, F_first: {constraints: [F + 7 <= B + 3]}}
  BG2: {B_first: {constraints: [B + 3 <= G]}, G_first: {constraints: [G + 8 <= B]}}
  BG5: {B_first: {constraints: [B + 10 <= G + 13]}, G_first: {constraints: [G + 17 <= B + 7]}}
  CD2: {C_first: {constraints: [C + 9 <= D]}, D_first: {constraints: [D + 8 <= C + 6]}}
  CD4: {C_first: {constraints: [C + 15 <= D + 13]}, D_first: {constraints: [D + 14 <= C + 9]}}
  CE2: {C_first: {constraints: [C + 9 <= E]}, E_first: {constraints: [E + 4 <= C + 6]}}
  CF1: {C_first: {constraints: [C + 6 <= F]}, F_first: {constraints: [F + 2 <= C]}}
  CF4: {C_first: {constraints: [C + 15 <= F + 7]}, F_first: {constraints: [F + 14 <= C + 9]}}
  CG2: {C_first: {constraints: [C + 9 <= G]}, G_first: {constraints: [G + 8 <= C + 6]}}
  CG4: {C_first: {constraints: [C + 15 <= G + 8]}, G_first: {constraints: [G + 13 <= C + 9]}}
  DE2: {D_first: {constraints: [D + 8 <= E]}, E_first: {constraints: [E + 4 <= D]}}
  DE3: {D_first: {constraints: [D + 13 <= E + 4]}, E_first: {constraints: [E + 10 <= D + 8]}}
  DF3: {D_first: {constraints: [D + 13 <= F + 2]}, F_first: {constraints: [F + 7 <= D + 8]}}
  DF4: {D_first: {constraints: [D + 14 <= F + 7]}, F_first: {constraints: [F + 14 <= D + 13]}}
  DG2: {D_first: {constraints: [D + 8 <= G]}, G_first: {constraints: [G + 8 <= D]}}
  DG4: {D_first: {constraints: [D + 14 <= G + 8]}, G_first: {constraints: [G + 13 <= D + 13]}}
  EF3: {E_first: {constraints: [E + 10 <= F + 2]}, F_first: {constraints: [F + 7 <= E + 4]}}
  EG2: {E_first: {constraints: [E + 4 <= G]}, G_first: {constraints: [G + 8 <= E]}}
  EG5: {E_first: {constraints: [E + 12 <= G + 13]}, G_first: {constraints: [G + 17 <= E + 10]}}
  FG4: {F_first: {constraints: [F + 14 <= G + 8]}, G_first: {constraints: [G + 13 <= F + 7]}}

objective: {minimize: makespan}

expected:
  source: Pyomo's GDP example jobshop.dat (github.com/Pyomo/pyomo)
  tolerance: 0.00001
  objective: 32
