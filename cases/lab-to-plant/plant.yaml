# Step 2: mldo solve plant.yaml
# The shortest batch that meets the limit on the impurity D, if the fitted values are exactly right.
format: 1
extends: [chemistry.yaml, fitted/fitted.yaml]
name: A 4 m3 vessel, for the fitted kinetics

parameters:
  impurity_limit: 4 %

plant:
  units:
    solution: {type: source, concentration: {A: 1.2 mol/L}, solvent: solvent}
    reagent: {type: source, concentration: {B: 4 mol/L}, solvent: solvent}
    R1:
      type: vessel
      size: 4 m3
      heat_transfer: 3.5 kW/K
      jacket_temperature: {bounds: [15 degC, 100 degC]}
      constraints: [mtsr <= 100 degC]
      procedure:
        fill: {charge: {from: solution, volume: 2800 L}, duration: 30 min}
        warm: {heat: {to: {bounds: [30 degC, 80 degC]}}}
        add:
          dose: {from: reagent, equivalents: {bounds: [1, 1.3]}, of: A}
          duration: {bounds: [20 min, 4 h]}
          thermal: isothermal
        stir: {hold: {}, until: "conversion[A] >= 97 %", thermal: isothermal}
        empty: {transfer: {to: product}, duration: 30 min}
    product: {type: sink}

outputs:
  impurity: {value: "product.mass_fraction[D] / product.mass_fraction[C]", unit: "%"}
constraints: [impurity <= impurity_limit]
objective: {minimize: cycle_time, unit: h}
