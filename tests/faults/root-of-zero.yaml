format: 1
name: two units with costs to the power 0.5
decisions: {Fa: {bounds: [0, 10]}, Fb: {bounds: [0, 10]}}
constraints: [Fa + Fb = 10]
objective: {minimize: 3*Fa^0.5 + 4*Fb^0.5}
expected:
  source: "3 sqrt(10)"
  tolerance: 0.2 %
  objective: 9.4868
