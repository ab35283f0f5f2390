# A nitro compound is reduced to its amine in an autoclave, with made-up data. Hydrogen dissolves at a finite
# rate, and the jacket must carry off the heat.
format: 1
name: Nitro hydrogenation in an autoclave

components:
  nitro: {molar_mass: 123.11 kg/kmol, density: 1200 kg/m3, cp: 1.5 kJ/(kg K), price: 2 EUR/kg}
  H2: {molar_mass: 2.016 kg/kmol, state: gas, henry: 3.8 mol/(m3 bar), cp: 14.3 kJ/(kg K), price: 6 EUR/kg}
  hydroxylamine: {molar_mass: 109.13 kg/kmol, density: 1100 kg/m3, cp: 1.9 kJ/(kg K)}
  amine: {molar_mass: 93.13 kg/kmol, density: 1020 kg/m3, cp: 2.1 kJ/(kg K), price: 6 EUR/kg}
  water: {molar_mass: 18.015 kg/kmol, density: 1000 kg/m3, cp: 4.18 kJ/(kg K)}
  MeOH: {molar_mass: 32.04 kg/kmol, density: 792 kg/m3, cp: 2.5 kJ/(kg K), price: 0.4 EUR/kg}

kinetics:
  main:
    - reaction: nitro + 2 H2 -> hydroxylamine + water
      rate: 5e7 1/h * exp(-35 kJ/mol / (R * T)) * H2 * nitro / (0.2 kmol/m3 + nitro)
      heat: -320 kJ/mol
    - {reaction: hydroxylamine + H2 -> amine + water, k0: 8e8 m3/(kmol h), Ea: 45 kJ/mol, heat: -230 kJ/mol}

plant:
  units:
    feed: {type: source, mass_composition: {nitro: 0.2, MeOH: 0.8}}
    hydrogen: {type: source, composition: {H2: 1}}
    R1:
      type: vessel
      size: 4 m3
      flow: 10 m3/h
      kLa: 0.05 1/s
      heat_transfer: 5 kW/K
      jacket_temperature: {bounds: [15 degC, 90 degC]}
      temperature: {bounds: [null, 80 degC]}
      procedure:
        fill: {charge: {from: feed, volume: {bounds: [1 m3, 4 m3]}}}
        reduce:
          hold: {}
          gas: {from: hydrogen, pressure: {bounds: [1 bar, 10 bar], steps: 4}}
          jacket_temperature: {steps: 4}
          duration: {bounds: [0.1 h, 24 h]}
        empty: {transfer: {to: product}}
    product: {type: sink}

campaign: {product: amine, batches: 1, demand: 470 kg}
constraints:
  - product.mole_fraction[hydroxylamine] + product.mole_fraction[nitro] <= 0.2 % * product.mole_fraction[amine]
objective: {minimize: cycle_time}

expected: {source: "a separate optimization of the same procedure, by single shooting in SciPy", tolerance: 0.3 %, objective: 4.123 h}
