format: 1
name: unseeded paracetamol cooling crystallizer
parameters: {kg: 0.017, kb: 7.8e19, kv: 0.24, rho: 1.296e6}
states: {m0: {initial: 1e-10}, m1: {initial: 0}, m2: {initial: 0}, m3: {initial: 0}, C: {initial: 0.0256}, T: {initial: 315}}
controls: {R: {bounds: [-2, 0], steps: 5}}
definitions:
  Cs: 1.5846e-5*T^2 - 9.0567e-3*T + 1.3066
  S: max(C - Cs, 0)
  G: kg*S^1.5
  B: kb*S^6.2
equations:
  - der(m0) = B
  - der(m1) = G*m0
  - der(m2) = 2*G*m1
  - der(m3) = 3*G*m2
  - der(C) = -3*kv*rho*G*m2
  - der(T) = R
phases: {run: {duration: 80}}
constraints: [final(T) = 273]
objective: {maximize: final(m1)/final(m0)}
expected:
  source: "single shooting, five starts"
  tolerance: 0.2 %
  objective: 6.20566e-5
