# Replaces toluene by methanol in a jacketed vessel, at constant volume. The two form an azeotrope, so this takes
# under a third of the methanol that Raoult's law would ask for.
format: 1
name: Solvent swap, toluene to methanol

parameters:
  first_volume: 1000 L
  hold_volume: 400 L
  residual: 0.01  # mole fraction of the old solvent

# By `mldo components methanol toluene`: from Perry's Chemical Engineers' Handbook (8th ed.), and the pair from
# ChemSep (Kooijman and Taylor). The constants are at 25 degC.
components:
  methanol:
    molar_mass: 32.042 kg/kmol
    density: 789.61 kg/m3
    cp: 2.533 kJ/(kg K)
    dippr101: {coefficients: [82.718, -6904.5, -8.8622, 7.4664e-6, 2], range: [175.47 K, 512.5 K]}
    watson: [50451 J/mol, 0.33594, 512.5 K]
  toluene:
    molar_mass: 92.138 kg/kmol
    density: 863.91 kg/m3
    cp: 1.699 kJ/(kg K)
    dippr101: {coefficients: [76.945, -6729.8, -8.179, 5.3017e-6, 2], range: [178.18 K, 591.75 K]}
    watson: [49507 J/mol, 0.37742, 591.75 K]
vle:
  pairs:
    methanol / toluene: {b: [444.858 K, 507.247 K], alpha: 0.4064}

plant:
  units:
    old: {type: source, composition: {toluene: 1}}
    new: {type: source, composition: {methanol: 1}}
    R1:
      type: vessel
      size: 2 * first_volume
      heat_transfer: 3 kW/K
      jacket_temperature: 140 degC
      procedure:
        fill: {charge: {from: old, volume: first_volume}, duration: 15 min}
        thicken: {distil: {to: distillate}, until: volume <= hold_volume}
        swap: {distil: {to: distillate, top_up: new}, until: "mole_fraction[toluene] <= residual"}
        empty: {transfer: {to: product}, duration: 15 min}
    distillate: {type: sink}
    product: {type: sink}

outputs:
  fed: {value: integral(new.out.volume), unit: L}
  boiled: {value: distillate.total_amount, unit: kmol}
objective: {minimize: fed}

expected: &figures
  source: a separate integration of one equilibrium stage
  tolerance: 0.3 %
  objective: 1478.5 L
  outputs: {boiled: 36.093 kmol}

scenarios:
  ideal:
    vle: {model: raoult}
    expected: {<<: *figures, objective: 5326.4 L, outputs: {boiled: 130.870 kmol}}
  to-toluene:
    plant:
      units:
        old: {composition: {methanol: 1}}
        new: {composition: {toluene: 1}}
        R1: {procedure: {swap: {until: "mole_fraction[methanol] <= residual"}}}
    expected: {<<: *figures, objective: 603.6 L, outputs: {boiled: 26.516 kmol}}
