# Written once, for the flask and the plant. The product C goes on to react with the reagent B, and the more so
# the warmer it is. The process and its properties are made up. See docs/lab-to-plant.md.
format: 1
name: A + B -> C, and C + B -> D

# These values only give the units: `mldo fit` needs no guess, and a design takes the fitted ones.
parameters:
  k1: 1 L/(mol h)
  E1: 50 kJ/mol
  k2: 0.01 L/(mol h)
  E2: 50 kJ/mol

components:
  A: {molar_mass: 150 kg/kmol, density: 1050 kg/m3, cp: 1.8 kJ/(kg K)}
  B: {molar_mass: 100 kg/kmol, density: 1080 kg/m3, cp: 1.9 kJ/(kg K)}
  C: {molar_mass: 250 kg/kmol, density: 1062 kg/m3, cp: 1.8 kJ/(kg K)}
  D: {molar_mass: 350 kg/kmol, density: 1067 kg/m3, cp: 1.8 kJ/(kg K)}
  solvent: {molar_mass: 92 kg/kmol, density: 867 kg/m3, cp: 1.7 kJ/(kg K)}

kinetics:
  main:
    - {reaction: A + B -> C, k: k1, Ea: E1, T_ref: 60 degC, heat: -70 kJ/mol}
    - {reaction: C + B -> D, k: k2, Ea: E2, T_ref: 60 degC, heat: -70 kJ/mol}
