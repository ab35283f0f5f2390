format: 1
name: Esterification with alcohol recovery
parameters: {R: 8.314 J/(mol K)}
components:
  acid: {molar_mass: 200.32 kg/kmol, density: 880 kg/m3, cp: 2.1 kJ/(kg K), price: 1.5 EUR/kg}
  MeOH:
    molar_mass: 32.04 kg/kmol
    density: 792 kg/m3
    cp: 2.5 kJ/(kg K)
    price: 0.45 EUR/kg
    antoine: [5.20409, 1581.341, -33.5]
    watson: [52700 kJ/kmol, 0.38, 512.6 K]
  ester: {molar_mass: 214.35 kg/kmol, density: 870 kg/m3, cp: 2.0 kJ/(kg K), price: 3 EUR/kg}
  water:
    molar_mass: 18.015 kg/kmol
    density: 1000 kg/m3
    cp: 4.18 kJ/(kg K)
    antoine: [5.08354, 1663.125, -45.622]
    watson: [52053 kJ/kmol, 0.3199, 647.1 K]
  H2SO4: {molar_mass: 98.08 kg/kmol, density: 1830 kg/m3, cp: 1.4 kJ/(kg K), price: 0.3 EUR/kg}
kinetics:
  esterification:
    - reaction: acid + MeOH -> ester + water
      rate: 2e8 m6/(kmol2 h) * exp(-52 kJ/mol / (R * T)) * H2SO4 * (acid * MeOH - ester * water / 3)
      heat: -5 kJ/mol
plant:
  units:
    acid_feed: {type: source, mass_composition: {acid: 0.99, H2SO4: 0.01}, temperature: 50 degC}
    methanol: {type: source, composition: {MeOH: 1}, mass_flow: {bounds: [0 kg/h, 5000 kg/h]}}
    R1: {type: reactor, size: 5 m3, flow: 10 m3/h, temperature: {bounds: [40 degC, 64 degC]}}
    E1:
      type: evaporator
      size: 5 m3
      pressure: 0.3 bar
      boil_up: {bounds: [0 kmol/h, 40 kmol/h]}
      phases:
        boil: {until: volatile_mass <= 20 kg}
    column: {type: separator, split: {MeOH: 0.97, water: 0.05}}
    T1: {type: buffer}
    product: {type: sink}
    waste: {type: sink, fee: 0.2 EUR/kg}
  pipes:
    - acid_feed | methanol | T1 -> R1 -> E1 -> product
    - E1.vapour -> column -> T1
    - column.reject -> waste
tasks:
  reaction: {units: [R1], kinetics: esterification, duration: {bounds: [0.1 h, 12 h]}, steps: 1}
  recovery: {units: [E1], duration: {bounds: [0.1 h, 12 h]}, steps: 1}
campaign: {product: ester, to: product, horizon: 120 h, batches: [1, 100]}
costs: {energy: 0.08 EUR/kWh, occupation: {per_batch: 150 EUR}}
constraints:
  - product.in.total[acid] * molar_mass[acid] <= 0.05 * production
objective: {maximize: profit}
expected:
  source: "an independent SciPy model, 22 batches"
  tolerance: 0.2 %
  objective: 46005
