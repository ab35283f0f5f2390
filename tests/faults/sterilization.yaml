format: 1
name: sterilization to one spore in a thousand batches
states: {N: {initial: 1e12}}
controls: {k: {bounds: [0.1, 2]}}
equations: [der(N) = -k*N]
phases: {hold: {duration: {bounds: [0, 60]}}}
constraints: [final(N) <= 1e-3]
outputs: {survivors: final(N)}
objective: {minimize: duration(hold)}
expected:
  source: "ln(1e15) / 2"
  tolerance: 0.2 %
  objective: 17.269
