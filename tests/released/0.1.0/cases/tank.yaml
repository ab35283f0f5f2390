# Filling a volume V in a time T takes an effort of at least V^2 / T.
format: 1
name: Fill a tank
parameters: {target: 3 m3, longest: 2 h}
decisions:
  capacity: {bounds: [0 m3/h, 4 m3/h]}
states:
  level: {initial: 0 m3}
controls:
  feed: {bounds: [0 m3/h, 4 m3/h], steps: 2}
equations: [der(level) = feed]
phases:
  fill: {duration: {bounds: [0.5 h, longest]}}
disjunctions:
  pump:
    small: {constraints: [capacity <= 1 m3/h], parameters: {rent: 0 EUR}}
    large: {parameters: {rent: 1 EUR}}
constraints: [final(level) >= target, feed <= capacity]
outputs:
  effort: integral(feed^2) * 1 EUR h/m6
objective: {minimize: effort + rent + capacity * 1 EUR h/m3}
expected: {objective: 7, choices: {pump: large}, decisions: {capacity: 1.5}}
scenarios:
  uncertain:
    uncertainty: {first_stage: [capacity, pump], parameters: {target: [2 m3, 4 m3]}}
