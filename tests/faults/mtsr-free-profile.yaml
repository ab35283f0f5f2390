format: 1
name: Jacketed semi-batch reactor with an MTSR limit
components:
  A: {molar_mass: 150 kg/kmol, density: 1050 kg/m3, cp: 1.8 kJ/(kg K)}
  B: {molar_mass: 100 kg/kmol, density: 1080 kg/m3, cp: 1.9 kJ/(kg K)}
  C: {molar_mass: 250 kg/kmol, density: 1100 kg/m3, cp: 1.7 kJ/(kg K)}
  toluene: {molar_mass: 92 kg/kmol, density: 867 kg/m3, cp: 1.75 kJ/(kg K)}
kinetics:
  main:
    - {reaction: A + B -> C, k0: 1.5e9 m3/(kmol h), Ea: 60 kJ/mol, heat: -120 kJ/mol}
plant:
  units:
    charge: {type: source, mass_composition: {A: 0.35, toluene: 0.65}, temperature: 20 degC}
    feedB: {type: source, composition: {B: 1}, temperature: 20 degC, mass_flow: {bounds: [0 kg/h, 600 kg/h]}}
    R1:
      type: reactor
      size: 4 m3
      flow: 12 m3/h
      heat_transfer: 3.5 kW/K
      jacket_temperature: {bounds: [10 degC, 110 degC]}
      temperature: {bounds: [null, 90 degC]}
      phases:
        hold:
          duration: {bounds: [0 h, 30 h]}
          constraints:
            - temperature + min(n[A], n[B]) * 120 kJ/mol / heat_capacity <= 110 degC
      constraints:
        - final(n[A], hold) <= 0.02 * final(n[A], load)
        - final(temperature, hold) <= 40 degC
    product: {type: sink}
  pipes: [charge -> R1 -> product, feedB -> R1.dose]
campaign: {product: C, demand: 1600 kg, batches: 1}
constraints:
  - integral(R1.dose[B]) <= 1.1 * integral(R1.in[A])
objective: {minimize: cycle_time}
