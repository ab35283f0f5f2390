format: 1
name: order 0.75, temperature factor chosen
decisions: {k: {bounds: [0.1, 2]}}
states: {A: {initial: 5e-4}, B: {initial: 0}}
equations: [der(A) = -k*A^0.75, der(B) = k*A^0.75]
phases: {run: {duration: 2}}
objective: {maximize: integral(B)/5e-4 - 0.1*k}
expected:
  source: "2 - te / 5 - 0.1 k with te = 4 A0^0.25 / k; best k = 1.0937"
  tolerance: 0.2 %
  objective: 1.78125
