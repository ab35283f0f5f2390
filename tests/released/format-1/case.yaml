format: 1
name: Fill a tank
parameters: {target: 3 m3}
states:
  level: {initial: 0 m3}
controls:
  feed: {bounds: [0 m3/h, 1 m3/h], steps: 2}
equations: [der(level) = feed]
phases:
  fill: {duration: {bounds: [0 h, 10 h]}}
disjunctions:
  pump:
    small: {}
    large: {controls: {feed: {bounds: [0 m3/h, 2 m3/h]}}}
constraints: [final(level) >= target]
objective: {minimize: duration(fill)}
