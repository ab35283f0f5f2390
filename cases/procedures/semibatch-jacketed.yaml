# An exothermic addition in a jacketed vessel, with made-up data. Dosing hot keeps the accumulation low,
# but leaves less room below the limit on the MTSR.
format: 1
name: Jacketed semi-batch reaction with a limit on the MTSR

components:
  A: {molar_mass: 150 kg/kmol, density: 1050 kg/m3, cp: 1.8 kJ/(kg K)}
  B: {molar_mass: 100 kg/kmol, density: 1080 kg/m3, cp: 1.9 kJ/(kg K)}
  C: {molar_mass: 250 kg/kmol, density: 1100 kg/m3, cp: 1.7 kJ/(kg K)}
  toluene: {molar_mass: 92 kg/kmol, density: 867 kg/m3, cp: 1.75 kJ/(kg K)}

kinetics:
  main: [{reaction: A + B -> C, k0: 1.5e9 m3/(kmol h), Ea: 60 kJ/mol, heat: -120 kJ/mol}]

plant:
  units:
    solution: {type: source, mass_composition: {A: 0.35, toluene: 0.65}, temperature: 20 degC}
    reagent: {type: source, composition: {B: 1}, temperature: 20 degC}
    R1:
      type: vessel
      size: 4 m3
      flow: 12 m3/h
      heat_transfer: 3.5 kW/K
      jacket_temperature: {bounds: [10 degC, 110 degC]}
      temperature: {bounds: [null, 90 degC]}
      constraints: [mtsr <= 110 degC]
      procedure:
        fill: {charge: {from: solution, volume: {bounds: [1 m3, 4 m3]}}}
        warm: {heat: {to: {bounds: [30 degC, 90 degC]}}}
        add:
          dose:
            from: reagent
            equivalents: {bounds: [1, 1.1]}
            of: A
            mass_flow: {bounds: [0 kg/h, 600 kg/h]}
            steps: 4
        cook: {hold: {}}
        chill: {cool: {to: 40 degC}, constraints: ["final(conversion[A], chill) >= 98 %"]}
        empty: {transfer: {to: product}}
    product: {type: sink}

campaign: {product: C, demand: 1600 kg, batches: 1}
objective: {minimize: cycle_time}

expected: {source: "a separate optimization of the same procedure, by single shooting in SciPy", tolerance: 0.3 %, objective: 5.660 h}
