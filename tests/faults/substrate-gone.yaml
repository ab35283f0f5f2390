format: 1
name: growth stops when the substrate is gone
decisions: {S0: {bounds: [0.5, 10]}}
states: {X: {initial: 0.1}, S: {initial: S0}}
definitions: {mu: "if(S > 0, 0.5, -0.05)", qs: "if(S > 0, 1, 0)"}
equations: [der(X) = mu*X, der(S) = -qs*X]
phases: {run: {duration: 10}}
objective: {maximize: final(X) - 0.05*S0^2}
expected:
  source: "S runs out at t = 2 ln(1 + 5 S0); best S0 = 4.582"
  tolerance: 0.2 %
  objective: 0.94227
