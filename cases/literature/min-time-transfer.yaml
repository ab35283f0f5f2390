format: 1
name: Rest-to-rest transfer in minimum time

states:
  s: {initial: 0 m}
  v: {initial: 0 m/s}
controls:
  u: {bounds: [-2 m/s2, 1 m/s2]}
equations:
  - der(s) = v
  - der(v) = u
phases:
  travel: {duration: {bounds: [0 s, null]}}
constraints:
  - final(s) = 300 m
  - final(v) = 0
objective: {minimize: duration(travel)}

expected:
  source: &dynopt Dynopt manual, chapter 3 (github.com/miroslavfikar/dynopt_doc); exact
  tolerance: 0.1 %
  objective: 30

scenarios:
  speed-limit:
    constraints: [v <= 10 m/s]
    expected: {source: *dynopt, tolerance: 0.1 %, objective: 37.5}
