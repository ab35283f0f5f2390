format: 1
name: least precipitant to bring dissolved silver under a limit
decisions: {salt: {bounds: [0, 1]}}
algebraics: {Ag: {bounds: [0, null]}, Cl: {bounds: [0, null]}}
equations: [Ag*Cl = 8.5e-17, Cl - Ag = salt - 0.01]
constraints: [Ag <= 1e-15]
outputs: {ratio: Ag/1e-15}
objective: {minimize: salt}
expected:
  source: "8.5e-17 / 1e-15 + 0.01"
  tolerance: 0.2 %
  objective: 0.095
