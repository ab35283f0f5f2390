# A starter case with made-up data: B is dosed into a solution of A, and too much of it spoils the product P.
# Solve it with `mldo solve` and this file's name, then change it into your own process.
# `mldo init --list` shows more cases; `mldo init equations` is a start for a model of your own equations.
format: 1
name: Starter case

# Numbers, quantities, or expressions of other parameters. Change one for a run with --set price=30.
parameters:
  price: 40 EUR/kg
  mtsr_limit: 85 degC

components:
  A: {molar_mass: 150 kg/kmol, density: 1050 kg/m3, cp: 1.8 kJ/(kg K), price: 12 EUR/kg}
  B: {molar_mass: 100 kg/kmol, density: 1080 kg/m3, cp: 1.9 kJ/(kg K), price: 3 EUR/kg}
  P: {molar_mass: 250 kg/kmol, density: 1100 kg/m3, cp: 1.7 kJ/(kg K), price: price}
  impurity: {molar_mass: 350 kg/kmol, density: 1100 kg/m3, cp: 1.7 kJ/(kg K)}
  toluene: {molar_mass: 92 kg/kmol, density: 867 kg/m3, cp: 1.75 kJ/(kg K), price: 1 EUR/kg}

kinetics:
  main:
    - {reaction: A + B -> P, k: 2 m3/(kmol h), T_ref: 60 degC, Ea: 55 kJ/mol, heat: -90 kJ/mol}
    - {reaction: P + B -> impurity, k: 0.01 m3/(kmol h), T_ref: 60 degC, Ea: 90 kJ/mol}

plant:
  units:
    solvent: {type: source, composition: {toluene: 1}}
    drums: {type: source, composition: {A: 1}}
    reagent: {type: source, composition: {B: 1}}
    R1:
      type: vessel
      size: 2 m3
      heat_transfer: 2 kW/K
      jacket_temperature: {bounds: [10 degC, 100 degC]}
      # The MTSR is the temperature that the batch would reach if the cooling failed.
      constraints: [mtsr <= mtsr_limit]
      # Name the operations as you like. Any number given as {bounds} is optimized.
      procedure:
        fill: {charge: {from: solvent, volume: 1200 L}, duration: 15 min}
        substrate: {charge: {from: drums, mass: 300 kg}, duration: 20 min}
        warm: {heat: {to: {bounds: [40 degC, 80 degC]}, max_rate: 1 K/min}}
        add:
          dose: {from: reagent, equivalents: {bounds: [1, 1.2]}, of: A}
          duration: {bounds: [30 min, 8 h]}
        cook: {hold: {}, until: "conversion[A] >= 97 %"}
        chill: {cool: {to: 30 degC}}
        empty: {transfer: {to: product}, duration: 20 min}
        wash: {clean: {cost: 100 EUR}, duration: 1 h}
    product: {type: sink}

campaign: {product: P}
costs: {energy: 0.1 EUR/kWh, occupation: {per_time: 150 EUR/h}}

constraints:
  - product.mass_fraction[impurity] <= 0.5 %

objective: {maximize: profitability, unit: EUR/h}

# What-ifs: run one with --scenario low-price, or set them all side by side with `mldo compare`.
scenarios:
  low-price:
    parameters: {price: 15 EUR/kg}
