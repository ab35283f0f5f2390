# The substrate either closes a ring or joins another molecule of itself. Dilution favours the ring, and so
# pays, but the solvent is burnt afterwards. All data are made up, and so are the factors for CO2.
format: 1
name: Ring closure in dilute solution
description: Profit against process mass intensity.

components:
  A: {molar_mass: 200 kg/kmol, density: 1000 kg/m3, cp: 2 kJ/(kg K), price: 30 EUR/kg}
  ring: {molar_mass: 200 kg/kmol, density: 1000 kg/m3, cp: 2 kJ/(kg K), price: 90 EUR/kg}
  dimer: {molar_mass: 400 kg/kmol, density: 1000 kg/m3, cp: 2 kJ/(kg K)}
  solvent: {molar_mass: 90 kg/kmol, density: 900 kg/m3, cp: 2 kJ/(kg K), price: 1 EUR/kg}

kinetics:
  main:
    - {reaction: A -> ring, k0: 1 1/h}
    - {reaction: 2 A -> dimer, k0: 0.5 m3/(kmol h)}

plant:
  units:
    tank: {type: source, composition: {solvent: 1}}
    drums: {type: source, composition: {A: 1}}
    R1:
      type: vessel
      size: 6 m3
      temperature: 60 degC
      heating: steam
      procedure:
        fill: {charge: {from: tank, volume: {bounds: [500 L, 5500 L]}}, duration: 30 min}
        add: {charge: {from: drums, mass: 400 kg}, duration: 15 min}
        cook: {hold: {}, duration: {bounds: [0.5 h, 6 h]}}
        empty: {transfer: {to: F}, duration: 30 min}
    F: {type: separator, split: {ring: 0.95}}
    product: {type: sink}
    burner: {type: sink, fee: 0.3 EUR/kg}
  pipes: [F -> product, F.reject -> burner]

campaign: {product: ring, to: product, batches: 10}
costs:
  occupation: {per_time: 150 EUR/h}
  utilities: {steam: 0.05 EUR/kWh}

environment:
  impacts:
    co2:
      description: Made-up factors
      consumed: {A: 10 kg/kg, solvent: 1.5 kg/kg}
      discharged: {A: 2.5 kg/kg, ring: 2.5 kg/kg, dimer: 2.5 kg/kg, solvent: 3 kg/kg}
      utilities: {steam: 0.25 kg/kWh}

objective: {maximize: profit}
pareto: {minimize: pmi, points: 6}

expected:
  source: A separate optimization of the same balances, by single shooting in SciPy
  tolerance: 0.2 %
  objective: 108795
  outputs:
    pmi: {value: 11.64, tolerance: 1 %}
    co2_per_product: {value: 60.21, tolerance: 1 %}
  front: {4.5: 61036, 6: 85706, 8: 101383}
