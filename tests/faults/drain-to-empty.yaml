format: 1
name: drain a tank in the least time
states: {h: {initial: 2 m, bounds: [0 m, 3 m]}}
controls: {valve: {bounds: [0, 1]}}
equations: [der(h) = -valve*0.002*sqrt(2*9.81 m/s2*h)]
phases: {drain: {duration: {bounds: [0 s, 1000 s]}}}
constraints: [final(h) = 0 m]
objective: {minimize: duration(drain)}
expected:
  source: "2 sqrt(h0) / (0.002 sqrt(2 g))"
  tolerance: 0.2 %
  objective: 319.28 s
