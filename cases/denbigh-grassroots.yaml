# Data: M. Moreno-Benito, Integrated Batch Process Development based on Mixed-Logic Dynamic Optimization,
# PhD thesis, Universitat Politècnica de Catalunya, 2014, section 6.3.
format: 1
extends: denbigh.yaml
name: Denbigh process, new plant under uncertain demand
description: Buy up to three reactors before the demand is known; choose the recipe afterwards.

plant:
  units:
    U1: &reactor
      type: reactor
      size: {bounds: [0.25 m3, 10 m3], step: 0.25 m3}
      minimum_volume: 0.25 m3
      temperature: {bounds: [50 degC, 110 degC]}
      flow: {bounds: [1.9 m3/h, 7.7 m3/h]}
    U2: *reactor
    U3: *reactor
  pipes: [raw -> U1 | U2 | U3 -> product, U1 | U2 | U3 -> U1 | U2 | U3]

tasks:
  reaction: {modes: null}  # all that the pipes allow

costs:
  amortization: {rate: 8.22 EUR/h, reference_size: 3.8 m3, exponent: 0.5}

uncertainty:
  first_stage: [U1.size, U2.size, U3.size]
  parameters:
    demand: [10500 kg, 15750 kg, 21000 kg, 26250 kg, 31500 kg]

expected:
  source: &reference An independent solve of this model (3 Legendre points, 8 elements a phase)
  tolerance: 0.3 %
  objective: 5201
  decisions: {U1.size: 2, U2.size: 0, U3.size: 0}

scenarios:
  two-small:
    fix: {U1.size: 1 m3, U2.size: 1 m3, U3.size: 0 m3}
    expected: {source: *reference, tolerance: 0.3 %, objective: 4709}
