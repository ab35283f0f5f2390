# Made-up data: A -> B -> C in one of two reactors, or in both.
format: 1
name: Two reactors
parameters: {demand: 12000 kg, raw_price: 0.5 EUR/kg}
components:
  A: &liquid {molar_mass: 100 kg/kmol, density: 1000 kg/m3, cp: 4 kJ/(kg K)}
  B: {<<: *liquid, price: 2 EUR/kg}
  C: *liquid
kinetics:
  series:
    - {reaction: A -> B, k0: 4e3 1/h, Ea: 23 kJ/mol}
    - {reaction: B -> C, k0: 6e6 1/h, Ea: 48 kJ/mol}
plant:
  units:
    raw: {type: source, composition: {A: 1}, temperature: 25 degC, price: raw_price}
    R1: {type: reactor, size: 1 m3, temperature: {bounds: [40 degC, 80 degC]}, flow: 6 m3/h}
    R2:
      type: reactor
      size: {values: [1 m3, 2 m3]}
      temperature: {bounds: [40 degC, 80 degC]}
      flow: 6 m3/h
    product: {type: sink}
  pipes: [raw -> R1 | R2 -> product]
tasks:
  reaction:
    kinetics: series
    duration: {bounds: [0.1 h, 8 h]}
    steps: 2
    modes: {old: R1, new: R2, both: R1 | R2}
campaign: {product: B, demand: demand, horizon: 30 h, batches: [1, 30], shortfall_penalty: 2}
costs:
  energy: 0.05 EUR/kWh
  occupation: {per_batch: 20 EUR}
  amortization: {rate: 20 EUR/h, reference_size: 1 m3, exponent: 0.6}
objective: {maximize: profit}
