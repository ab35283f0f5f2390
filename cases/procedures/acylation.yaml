# The first step of a fine-chemical route, with made-up data. More reagent converts more of the dear
# substrate, but also makes more of the impurity.
format: 1
name: Acylation with an impurity limit

components:
  A: {molar_mass: 200 kg/kmol, density: 1200 kg/m3, cp: 1.5 kJ/(kg K), price: 40 EUR/kg}
  B: {molar_mass: 100 kg/kmol, density: 1080 kg/m3, cp: 1.8 kJ/(kg K), price: 3 EUR/kg}
  I: {molar_mass: 300 kg/kmol, density: 1200 kg/m3, cp: 1.5 kJ/(kg K), price: 60 EUR/kg}
  imp: {molar_mass: 400 kg/kmol, density: 1250 kg/m3, cp: 1.5 kJ/(kg K)}
  THF: {molar_mass: 72.1 kg/kmol, density: 889 kg/m3, cp: 1.72 kJ/(kg K), price: 2 EUR/kg}

kinetics:
  main:
    - {reaction: A + B -> I, k0: 2e9 m3/(kmol h), Ea: 58 kJ/mol, heat: -60 kJ/mol}
    - {reaction: I + B -> imp, k0: 2e12 m3/(kmol h), Ea: 90 kJ/mol}

plant:
  units:
    drums: {type: source, composition: {A: 1}, temperature: 20 degC}
    thf: {type: source, composition: {THF: 1}, temperature: 20 degC}
    reagent: {type: source, composition: {B: 1}}
    R1:
      type: vessel
      size: 4 m3
      heat_transfer: 2.4 kW/K
      wall_heat_capacity: 600 kJ/K
      initial_temperature: 20 degC
      jacket_temperature: {bounds: [-10 degC, 100 degC]}
      temperature: {bounds: [null, 72 degC]}
      heating: steam
      cooling: brine
      procedure:
        substrate: {charge: {from: drums, mass: 500 kg}, duration: 30 min}
        solvent: {charge: {from: thf, mass: 1800 kg}, duration: 20 min}
        warm: {heat: {to: 70 degC, max_rate: 1 K/min}}
        add:
          dose: {from: reagent, equivalents: {bounds: [0.9, 1.2]}, of: A, mass_flow: {bounds: [0 kg/h, 300 kg/h]}}
          temperature: {bounds: [65 degC, null]}
        cook: {hold: {}, duration: {bounds: [0 h, 12 h]}, temperature: {bounds: [65 degC, null]}}
        chill: {cool: {to: 30 degC}}
        empty: {transfer: {to: product}, duration: 30 min, constraints: ["mass_fraction[imp] <= 0.9 %"]}
        wash: {clean: {cost: 150 EUR}, duration: 2 h}
    product: {type: sink}

campaign: {product: I, horizon: 168 h, batches: [1, 40]}
costs:
  occupation: {per_time: 200 EUR/h}
  utilities: {steam: 0.05 EUR/kWh, brine: 0.12 EUR/kWh}
outputs:
  yield: {value: "final(R1.yield[I])", unit: "%"}
objective: {maximize: profit}

expected: {source: "a separate optimization of the same procedure, by single shooting in SciPy", tolerance: 0.3 %, objective: 335495}
