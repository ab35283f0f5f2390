description: Sends the fraction split[c] of each component to `out`, and the rest to `reject`.
kind: passing
inlets: {in: {}, wash: {}}
outlets:
  out:
    flow[c]: split[c] * (in[c] + wash[c])
    temperature: temperature
  reject:
    flow[c]: (1 - split[c]) * (in[c] + wash[c])
    temperature: temperature
settings:
  split[c]: 0
definitions:
  temperature: (in.enthalpy + wash.enthalpy) / (in.heat_capacity + wash.heat_capacity + 1e-12 W/K)
constraints:
  - 0 <= split[c] <= 1
