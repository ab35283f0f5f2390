# Data: M. Moreno-Benito, Integrated Batch Process Development based on Mixed-Logic Dynamic Optimization,
# PhD thesis, Universitat Politècnica de Catalunya, 2014, sections 5.3-5.5 and appendix A.
format: 1
name: Denbigh reactor network
description: Make S from A in two existing reactors, used alone, in parallel or in series.

parameters:
  demand: 21000 kg
  raw_price: 0.048 EUR/kg
  energy_price: 0.025 EUR/kWh
  control_steps: 8

components:
  A: &liquid {molar_mass: 130 kg/kmol, molar_density: 6 kmol/m3, cp: 1.1 kcal/(kg K)}
  R: {<<: *liquid, price: 0.358 EUR/kg}
  S: {<<: *liquid, price: 0.431 EUR/kg}
  T: *liquid
  U: *liquid

kinetics:
  denbigh:
    - {reaction: A -> R, orders: {A: 2}, k0: 4.16 m3/(kmol h), Ea: 1000 kcal/kmol, heat: 42000 kcal/kmol}
    - {reaction: A -> T, k0: 23.75 1/h, Ea: 2580 kcal/kmol, heat: 38000 kcal/kmol}
    - {reaction: R -> S, k0: 7.81 1/h, Ea: 1800 kcal/kmol, heat: 40000 kcal/kmol}
    - {reaction: R -> U, orders: {R: 2}, k0: 0.56 m3/(kmol h), Ea: 1210 kcal/kmol, heat: 44000 kcal/kmol}

plant:
  units:
    raw: {type: source, composition: {A: 1}, temperature: 25 degC, price: raw_price}
    U1:
      type: reactor
      size: 1 m3
      minimum_volume: 0.25 m3
      temperature: {bounds: [50 degC, 80 degC]}
      flow: {bounds: [1.9 m3/h, 7.7 m3/h]}
    U2:
      type: reactor
      size: 1 m3
      minimum_volume: 0.25 m3
      temperature: {bounds: [50 degC, 110 degC]}
      flow: {bounds: [1.9 m3/h, 7.7 m3/h]}
    product: {type: sink}
  pipes: [raw -> U1, raw -> U2, U1 -> U2, U1 -> product, U2 -> product]

tasks:
  reaction:
    kinetics: denbigh
    duration: {bounds: [0.05 h, 10 h]}
    steps: control_steps
    modes: {alpha: U1, beta: U2, pi: U1 | U2, sigma: U1 -> U2}

campaign:
  product: S
  demand: demand
  horizon: 144 h
  batches: [1, 160]
  shortfall_penalty: 2

costs:
  energy: energy_price
  occupation: {per_batch: 5 EUR, per_size: 10 EUR/m3, per_time: 0.21 EUR/h}

objective: {maximize: profit}

expected:
  source: &reference An independent solve of this model (3 Legendre points, 8 elements a phase)
  tolerance: 0.3 %
  objective: 5972
  choices: {reaction: pi}
  decisions: {batches: 23}
  outputs: {raw_material: 1720, selectivity: 0.586, energy: 24360, cycle_time: 6.26}

scenarios:
  dear-feed:
    parameters: {raw_price: 0.096 EUR/kg}
    expected: {source: *reference, tolerance: 0.3 %, objective: 4252, choices: {reaction: pi}, decisions: {batches: 23}}
  dear-energy:
    parameters: {energy_price: 0.10 EUR/kWh}
    expected: {source: *reference, tolerance: 0.3 %, objective: 4145, choices: {reaction: pi}, decisions: {batches: 23}}
  profitability:
    objective: {maximize: profitability}
    expected: {source: *reference, tolerance: 0.3 %, objective: 75.6, choices: {reaction: pi}, decisions: {batches: 32}}
  product-r:
    campaign: {product: R}
    expected:
      {source: *reference, tolerance: 0.3 %, objective: 4404, choices: {reaction: [alpha, beta]}, decisions: {batches: 53}}
  raw-material:
    objective: &least_feed {minimize: raw_material + penalty}
    expected:  # sigma with 46 batches and pi with 23 tie
      source: *reference
      tolerance: 0.3 %
      objective: 1719.1
      choices: {reaction: [sigma, pi]}
      decisions: {batches: [46, 23]}
  raw-material-constant:
    parameters: {control_steps: 1}
    objective: *least_feed
    expected:
      {source: *reference, tolerance: 0.3 %, objective: 1735, choices: {reaction: sigma}, decisions: {batches: 47}}
  raw-material-beta:
    objective: *least_feed
    fix: {reaction: beta}
    expected: {source: *reference, tolerance: 0.3 %, objective: 2041, decisions: {batches: 55}}
  fixed-recipe:
    objective: *least_feed
    fix: {reaction: beta, batches: 70, U2.temperature: 110 degC, U2.flow: 7.7 m3/h}
    expected: {source: *reference, tolerance: 0.3 %, objective: 2290, outputs: {selectivity: 0.440, profit: 4871}}
  expansion:
    plant:
      units:
        U1: &enlargeable {size: {bounds: [1 m3, 10 m3], step: 0.25 m3}, existing_size: 1 m3}
        U2: *enlargeable
    costs:
      amortization: {rate: 1.03 EUR/h, reference_size: 3.8 m3, exponent: 0.5}
    expected:  # 3.5 m3 with 13 batches and 3.25 m3 with 14 tie
      source: *reference
      tolerance: 0.3 %
      objective: 6067
      choices: {reaction: beta}
      decisions: {U2.size: [3.5, 3.25], batches: [13, 14]}
