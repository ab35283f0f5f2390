# Two reactions in toluene, a swap to an alcohol, a seeded crystallization, a washed filtration and drying.
# The numbers are illustrative.
format: 1
name: Fine-chemical route
extends: components/route.yaml

chemicals:
  alcohol: [methanol, ethanol]
kinetics:
  synthesis:
    - {reaction: A + B -> I, k: 2 m3/(kmol h), T_ref: 60 degC, Ea: 58 kJ/mol, heat: -60 kJ/mol}
    - {reaction: I + B -> imp, k: 0.03 m3/(kmol h), T_ref: 60 degC, Ea: 90 kJ/mol}
    - {reaction: I + D -> P, k: 3 m3/(kmol h), T_ref: 60 degC, Ea: 50 kJ/mol, heat: -40 kJ/mol}
crystallization:
  Ps:
    solute: P
    solubility: dissolves[alcohol] * exp((T - 25 degC) / (15 K) + 2 * solvent_fraction[toluene])
    growth: 200 um/h * supersaturation^1.5
    nucleation: 3e11 1/(kg h) * magma_density * supersaturation^2.5
    heat: -20 kJ/mol

plant:
  units:
    drums: {type: source, composition: {A: 1}}
    first: {type: source, composition: {B: 1}}
    second: {type: source, composition: {D: 1}}
    old: {type: source, composition: {toluene: 1}}
    new: {type: source, composition: {alcohol: 1}}
    seeds: {type: source, composition: {Ps: 1}, crystal_size: 30 um}
    R1:
      type: vessel
      kinetics: synthesis
      size: 4 m3
      heat_transfer: 3.5 kW/K
      jacket_temperature: {bounds: [20 degC, 100 degC]}
      temperature: {bounds: [null, 85 degC]}
      procedure:
        solvent: {charge: {from: old, volume: 1500 L}, duration: 20 min}
        substrate: {charge: {from: drums, mass: 400 kg}, duration: 30 min}
        acylate: {dose: {from: first, equivalents: {bounds: [0.9, 1.2]}, of: A}, duration: 1 h}
        cook: {hold: {}, duration: {bounds: [0.5 h, 12 h]}}
        aminate: {dose: {from: second, equivalents: {bounds: [0.9, 1.3]}, of: A}, duration: 30 min}
        finish: {hold: {}, duration: {bounds: [0.5 h, 12 h]}}
        send: {transfer: {to: K}, duration: 30 min}
    K:
      type: vessel
      size: 4 m3
      heat_transfer: 5 kW/K
      jacket_temperature: {bounds: [-10 degC, 140 degC]}
      procedure:
        take: {charge: {from: R1}}
        swap: {distil: {to: waste, top_up: new}, until: "mass_fraction[toluene] <= 2 %", jacket_temperature: 140 degC}
        saturate: {hold: {}, jacket_temperature: 20 degC, until: "supersaturation[Ps] >= 10 %"}
        seed: {charge: {from: seeds, mass: 5 kg}, duration: 10 min}
        grow: {crystallize: {to: {bounds: [0 degC, 25 degC]}, rate: {bounds: [0.02 K/min, 0.5 K/min]}}}
        age: {hold: {}, duration: {bounds: [0.25 h, 8 h]}, thermal: isothermal}
        send: {transfer: {to: F}, duration: 30 min}
    F: {type: filter, area: 2 m2, pressure_drop: 0.8 bar, sphericity: 0.3, wash_ratio: {bounds: [0.5, 4]}}
    dryer: {type: dryer, evaporation: 80 kg/h, critical_moisture: 10 %, final_moisture: 0.3 %, temperature: 50 degC}
    product: {type: sink}
    waste: {type: sink, fee: 0.3 EUR/kg}
  pipes: [F -> dryer -> product, new -> F.wash, F.filtrate | F.washings | dryer.vapour -> waste]
phases:
  F.unload: {duration: 1 h}
  dryer.unload: {duration: 1 h}

campaign: {product: Ps, to: product}
costs:
  energy: 0.08 EUR/kWh
  occupation: {per_time: 100 EUR/h}
constraints: ["product.mass_fraction[imp] <= 0.05 %"]
objective: {maximize: profitability}
