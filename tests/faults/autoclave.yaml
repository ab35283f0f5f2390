format: 1
name: autoclave cycle to a sterility assurance level of 1e-6
states: {N: {initial: 1e6}}
controls: {T: {bounds: [110 degC, 121 degC], steps: 1}}
definitions: {D: 1.5 min * 10^((121 degC - T)/(10 K))}
equations: [der(N) = -ln(10)/D*N]
phases: {hold: {duration: {bounds: [0 min, 60 min]}}}
constraints: [final(N) <= 1e-6]
outputs: {survivors: final(N)}
objective: {minimize: duration(hold)}
expected:
  source: "12 decades at D = 1.5 min"
  tolerance: 0.2 %
  objective: 18 min
