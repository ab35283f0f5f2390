# A fed-batch fermentation with substrate inhibition, and made-up data. The carbon dioxide leaves by the vent.
format: 1
name: Fed-batch fermentation and centrifuge

parameters: {mu_max: 0.25 1/h, Ks: 0.5 g/L, Ki: 60 g/L, Yxs: 0.45, qp: 0.03 1/h, Yps: 0.6}

components:
  glucose: {molar_mass: 180 kg/kmol, density: 1540 kg/m3, price: 0.5 EUR/kg}
  X: {molar_mass: 24.6 kg/kmol, density: 1100 kg/m3, price: 5 EUR/kg}
  P: {molar_mass: 146 kg/kmol, density: 1200 kg/m3, price: 8 EUR/kg}
  CO2: {molar_mass: 44 kg/kmol, state: gas}
  water: {molar_mass: 18 kg/kmol, density: 1000 kg/m3, price: 0.002 EUR/kg}

definitions:
  S: mass_concentration[glucose]
  cells: mass_concentration[X]

kinetics:
  growth:
    - {reaction: glucose -> X + CO2, mass_yields: {X: Yxs}, rate_of: X, rate: mu_max * S / (Ks + S + S^2 / Ki) * cells}
    - {reaction: glucose -> P + CO2, mass_yields: {P: Yps}, rate_of: P, rate: qp * S / (0.1 g/L + S) * cells}

plant:
  units:
    medium: {type: source, mass_composition: {glucose: 0.02, X: 0.0005, water: 0.9795}}
    syrup: {type: source, mass_composition: {glucose: 0.5, water: 0.5}}
    fermenter:
      type: vessel
      size: 10 m3
      flow: 10 m3/h
      temperature: 30 degC
      vent: air
      procedure:
        fill: {charge: {from: medium, volume: {bounds: [4 m3, 10 m3]}}}
        grow:
          dose: {from: syrup, mass_flow: {bounds: [0 kg/h, 300 kg/h]}, steps: 6}
          duration: {bounds: [0.1 h, 120 h]}
        harvest: {transfer: {to: centrifuge}}
    centrifuge: {type: separator, split: {P: 0.95, water: 0.9, glucose: 0.9}}
    broth: {type: sink}
    sludge: {type: sink, fee: 0.05 EUR/kg}
    air: {type: sink}
  pipes: [centrifuge -> broth, centrifuge.reject -> sludge]

campaign: {product: P, to: broth, horizon: 720 h, batches: [1, 30]}
costs: {occupation: {per_batch: 500 EUR}}
objective: {maximize: profit}

expected: {source: an independent optimization, tolerance: 0.3 %, objective: 18500}
