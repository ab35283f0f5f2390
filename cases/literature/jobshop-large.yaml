format: 1
name: Zero-wait job shop, 7 jobs
description: Each job passes its stages in order without waiting, and a stage holds one job at a time.

sets: {jobs: [A, B, C, D, E, F, G], stages: 1..5}
parameters:
  hours[jobs, stages]:  # 0 skips the stage
    A: [3, 0, 5, 0, 2]
    B: [0, 3, 4, 0, 3]
    C: [6, 3, 0, 6, 0]
    D: [0, 8, 5, 1, 0]
    E: [0, 4, 6, 0, 2]
    F: [2, 0, 5, 7, 0]
    G: [0, 8, 0, 5, 4]
  done[j, s] for j in jobs for s in 0..5: sum(hours[j, k] for k in 1..s)
decisions:  # a job's name stands for its start
  {A: &time {bounds: [0, null]}, B: *time, C: *time, D: *time, E: *time, F: *time, G: *time, makespan: *time}
constraints:
  - makespan >= j + done[j, 5] for j in jobs
disjunctions:
  order[i, j, s] for i in jobs for j in jobs for s in stages if i < j and hours[i, s] * hours[j, s] > 0:
    before: {constraints: ['i + done[i, s] <= j + done[j, s-1]']}
    after: {constraints: ['j + done[j, s] <= i + done[i, s-1]']}
objective: {minimize: makespan}

expected:
  source: Pyomo's GDP example jobshop.dat (github.com/Pyomo/pyomo)
  tolerance: 0.00001
  objective: 32
