# For the fine-chemical route. Its reagents, its prices and its solubilities are made up. The solvents are
# from `mldo components toluene methanol ethanol`. Their data come through the packages chemicals 1.5.2 and
# thermo 0.6.1 (Caleb Bell and contributors, MIT licence), from Perry's Chemical Engineers' Handbook (Green
# and Perry, 8th ed.) and the other works named below. Measured pairs are from ChemSep (Kooijman and Taylor,
# Artistic Licence 2.0).
format: 1
components:
  A: {molar_mass: 200 kg/kmol, density: 1200 kg/m3, cp: 1.5 kJ/(kg K), price: 40 EUR/kg}
  B: {molar_mass: 100 kg/kmol, density: 1080 kg/m3, cp: 1.8 kJ/(kg K), price: 3 EUR/kg}
  I: {molar_mass: 300 kg/kmol, density: 1200 kg/m3, cp: 1.5 kJ/(kg K)}
  D: {molar_mass: 50 kg/kmol, density: 1000 kg/m3, cp: 2.5 kJ/(kg K), price: 5 EUR/kg}
  imp: {molar_mass: 400 kg/kmol, density: 1250 kg/m3, cp: 1.5 kJ/(kg K)}
  P: {molar_mass: 350 kg/kmol, density: 1250 kg/m3, cp: 1.5 kJ/(kg K)}
  Ps: {molar_mass: 350 kg/kmol, density: 1250 kg/m3, cp: 1.5 kJ/(kg K), price: 60 EUR/kg, state: solid}  # P, solid
  toluene:
    description: "toluene, C7H8, CAS 108-88-3"
    price: 1 EUR/kg
    molar_mass: 92.13842 kg/kmol  # from the formula
    density: 863.91 kg/m3  # at 298.15 K; Perry's Handbook, 8th ed.; valid from 178.18 to 591.75 K
    cp: 1.6987 kJ/(kg K)  # at 298.15 K; Perry's Handbook, 8th ed., table 2-153; valid from 178.18 to 500 K
    viscosity: 0.55435 mPa s  # at 298.15 K; Perry's Handbook, 8th ed.; valid from 178.18 to 383.78 K
    dippr101:  # ln(p / Pa) = A + B / T + C ln T + D T^E
      coefficients: [76.945, -6729.8, -8.179, 5.3017e-06, 2]
      range: [178.18 K, 591.75 K]
      source: "Perry's Handbook, 8th ed., table 2-8"
    dippr106:  # latent heat A (1 - Tr)^(B + C Tr + D Tr^2), as [A, B, C, D, Tc]
      coefficients: [49507 J/mol, 0.37742, 0, 0, 591.75 K]
      range: [178.18 K, 591.75 K]
      source: "Perry's Handbook, 8th ed., table 2-150"
  methanol:
    description: "methanol, CH4O, CAS 67-56-1"
    price: 0.5 EUR/kg
    properties: {dissolves: 0.06}  # kg of P in a kg of it, at 25 degC
    molar_mass: 32.04186 kg/kmol  # from the formula
    density: 789.61 kg/m3  # at 298.15 K; Perry's Handbook, 8th ed.; valid from 175.47 to 512.5 K
    cp: 2.5334 kJ/(kg K)  # at 298.15 K; Perry's Handbook, 8th ed., table 2-153; valid from 175.47 to 400 K
    viscosity: 0.53799 mPa s  # at 298.15 K; Perry's Handbook, 8th ed.; valid from 175.47 to 337.85 K
    dippr101:  # ln(p / Pa) = A + B / T + C ln T + D T^E
      coefficients: [82.718, -6904.5, -8.8622, 7.4664e-06, 2]
      range: [175.47 K, 512.5 K]
      source: "Perry's Handbook, 8th ed., table 2-8"
    dippr106:  # latent heat A (1 - Tr)^(B + C Tr + D Tr^2), as [A, B, C, D, Tc]
      coefficients: [50451 J/mol, 0.33594, 0, 0, 512.5 K]
      range: [175.47 K, 512.5 K]
      source: "Perry's Handbook, 8th ed., table 2-150"
  ethanol:
    description: "ethanol, C2H6O, CAS 64-17-5"
    price: 1 EUR/kg
    properties: {dissolves: 0.04}
    molar_mass: 46.06844 kg/kmol  # from the formula
    density: 785.89 kg/m3  # at 298.15 K; Perry's Handbook, 8th ed.; valid from 159.05 to 514 K
    cp: 2.4386 kJ/(kg K)  # at 298.15 K; Perry's Handbook, 8th ed., table 2-153; valid from 159.05 to 390 K
    viscosity: 1.0774 mPa s  # at 298.15 K; Perry's Handbook, 8th ed.; valid from 200 to 440 K
    dippr101:  # ln(p / Pa) = A + B / T + C ln T + D T^E
      coefficients: [73.304, -7122.3, -7.1424, 2.8853e-06, 2]
      range: [159.05 K, 514 K]
      source: "Perry's Handbook, 8th ed., table 2-8"
    dippr106:  # latent heat A (1 - Tr)^(B + C Tr + D Tr^2), as [A, B, C, D, Tc]
      coefficients: [55789 J/mol, 0.31245, 0, 0, 514 K]
      range: [159.05 K, 514 K]
      source: "Perry's Handbook, 8th ed., table 2-150"
vle:
  model: nrtl
  pairs:  # tau_12 = b[0] / T and tau_21 = b[1] / T; 1 is the first name
    toluene / methanol:
      b: [507.24715 K, 444.85764 K]
      alpha: 0.4064
      source: "ChemSep, from DECHEMA data at 1 atm; it states no range of temperature"
    toluene / ethanol:
      b: [388.70659 K, 272.95272 K]
      alpha: 0.2937
      source: "ChemSep, from DECHEMA data at 1 atm; it states no range of temperature"
    methanol / ethanol:
      b: [33.861743 K, -35.481607 K]
      alpha: 0.3009
      source: "ChemSep, from DECHEMA data at 1 atm; it states no range of temperature"
