format: 1
name: side reaction sets in above 350 K
states: {T: {initial: 300}, P: {initial: 0}}
controls: {Q: {bounds: [0, 40]}}
equations:
  - der(T) = Q - 0.2*(T - 300)
  - der(P) = 0.01*(T - 300) - if(T > 350, 2, 0)
phases: {run: {duration: 10}}
objective: {maximize: final(P)}
expected:
  source: "Q = 40 until T = 350, then hold it there"
  tolerance: 1 %
  objective: 4.658
