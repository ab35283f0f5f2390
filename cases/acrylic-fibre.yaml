# Data: M. Moreno-Benito, Integrated Batch Process Development based on Mixed-Logic Dynamic Optimization,
# PhD thesis, Universitat Politècnica de Catalunya, 2014, section 6.4 and appendix C.
# The model printed there is incomplete. This is a repaired one, and it does not reproduce the published
# costs: docs/acrylic-fibre.md lists the departures.
format: 1
name: Acrylic fibre plant
description: >-
  One batch of acrylonitrile (AN) and vinyl acetate (VA) copolymer at least cost: in solution or in suspension,
  in which medium, and with or without recycling the distillate.

parameters:
  demand: 200 kg
  energy_price: 0.174 EUR/kWh
  water_price: 0.00181 EUR/kg
  waste_price: 0.85 EUR/kg
  R: 1.987 kcal/(kmol K)
  r1: 4.05  # reactivity ratios
  r2: 0.061
  # Assumptions, where the source is silent or inconsistent
  min_medium: 600 kg  # in the loaded reactor: 25 % polymer by mass, as in a spinning dope
  residual_liquid: 0.25  # mass of liquid left after evaporation, per mass of polymer
  evaporator_pressure: 1 atm
  waste_share: 0.02  # of the evaporator's feed, charged as waste
  load_temperature: 40 degC  # of the heel and the preheated load
  discarded: 0.1 kmol  # stays behind in the reactor
  control_steps: 8  # of the dose and the jacket while reacting

components:
  AIBN: {molar_mass: 164.21 kg/kmol, density: 1100 kg/m3, price: 8.11 EUR/kg}
  AN:
    molar_mass: 53.06 kg/kmol
    density: 810 kg/m3
    price: 1.76 EUR/kg
    antoine: [4.06661, 1255.939, -41.853]
    watson: [41550 kJ/kmol, 0.2733, 262.9 degC]
  VA:
    molar_mass: 86.09 kg/kmol
    density: 939 kg/m3
    price: 0.91 EUR/kg
    antoine: [4.34032, 1299.069, -46.183]
    watson: [47700 kJ/kmol, 0.3765, 251.9 degC]
  bound_AN: {molar_mass: 53.06 kg/kmol, density: 1184 kg/m3}  # the polymer, counted in monomer units
  bound_VA: {molar_mass: 86.09 kg/kmol, density: 1190 kg/m3}
  DMF:
    molar_mass: 73.09 kg/kmol
    density: 948 kg/m3
    cp: 0.478 kcal/(kg K)
    price: 0.57 EUR/kg
    antoine: [3.93068, 1337.716, -82.648]
    watson: [59217 kJ/kmol, 0.37996, 373.9 degC]
    properties:  # the rate constants that depend on the medium
      Ap11: 1.37e6 m3/(kmol s)
      Ap12: 3.38e5 m3/(kmol s)
      Ep1: 3869 kcal/kmol
      At11: 3.84e11 m3/(kmol s)
      Et11: 3702 kcal/kmol
      At12: 8.67e11 m3/(kmol s)
      Et12: 3451 kcal/kmol
  water: &water
    molar_mass: 18 kg/kmol
    density: 1000 kg/m3
    cp: 1 kcal/(kg K)
    price: water_price
    antoine: [5.08354, 1663.125, -45.622]
    watson: [52053 kJ/kmol, 0.3199, 374.1 degC]
    properties:
      Ap11: 1.59e7 m3/(kmol s)
      Ap12: 3.92e6 m3/(kmol s)
      Ep1: 4108 kcal/kmol
      At11: 2.46e13 m3/(kmol s)
      Et11: 5398 kcal/kmol
      At12: 6.93e12 m3/(kmol s)
      Et12: 4299 kcal/kmol
  NaSCN: {<<: *water, price: 1.22 EUR/kg}  # in aqueous solution

chemicals:
  medium: [DMF, NaSCN, water]

# The terminal model, with radicals at steady state. A component's name is its concentration where it reacts.
definitions:
  kd: 6.02e15 1/s * exp(-31730 kcal/kmol / (R * T))
  kp11: Ap11[medium] * exp(-Ep1[medium] / (R * T))
  kp12: Ap12[medium] * exp(-Ep1[medium] / (R * T))
  kp21: 5.25e8 m3/(kmol s) * exp(-6300 kcal/kmol / (R * T))
  kp22: 3.20e7 m3/(kmol s) * exp(-6300 kcal/kmol / (R * T))
  kt11: At11[medium] * exp(-Et11[medium] / (R * T))
  kt12: At12[medium] * exp(-Et12[medium] / (R * T))
  kt22: 3.70e9 m3/(kmol s) * exp(-3200 kcal/kmol / (R * T))
  # Radicals that end in AN (P) and in VA (Q) stand in the ratio of the two cross-propagation rates.
  to_P: kp21 * AN
  to_Q: kp12 * VA
  radical_scale: sqrt(2 * kd * AIBN / (kt11 * to_P^2 + 2 * kt12 * to_P * to_Q + kt22 * to_Q^2))
  P: radical_scale * to_P
  Q: radical_scale * to_Q

kinetics:
  copolymerization:
    - {reaction: AIBN ->, rate: kd * AIBN}
    - {reaction: AN -> bound_AN, rate: (kp11 * P + kp21 * Q) * AN, heat: -16800 kcal/kmol}
    - {reaction: VA -> bound_VA, rate: (kp12 * P + kp22 * Q) * VA, heat: -22490 kcal/kmol}

unit_types:
  solution_reactor:
    description: A cooled fed-batch reactor that starts from a heel, and goes on reacting while it drains.
    inlets:
      in: {phase: load}
      dose: {phase: react}
    outlets:
      out:
        phase: unload
        flow[c]: outflow * n[c] / unbound
        temperature: temperature
    settings:
      heel[c]: 0 kmol
    controls:
      jacket_temperature: {bounds: [20 degC, 80 degC]}
      outflow: {bounds: [18 kmol/h, 72 kmol/h]}
    states:
      # As in the built-in reactor, n is what would be there had nothing left, and `remaining` the share inside.
      n[c]: {initial: "heel[c]", bounds: [0 kmol, 10 kmol]}
      n[medium]: {bounds: [0 kmol, 100 kmol]}
      remaining: {initial: 1}
      temperature: {initial: load_temperature, bounds: [40 degC, 80 degC]}
    definitions:
      unbound: sum(n[c]) - n[bound_AN] - n[bound_VA]
      filled: sum(n[c] * molar_volume[c])
      volume: remaining * filled
      amount[c]: remaining * n[c]
      medium_mass: n[medium] * molar_mass[medium]
      reacting_volume: filled
      reacting_AN: n[AN]
      concentration[c]: n[c] / reacting_volume
      concentration[AN]: reacting_AN / reacting_volume
      f: reacting_AN / (reacting_AN + n[VA])
      AN_in_new_polymer: (r1 * f^2 + f * (1 - f)) / (r1 * f^2 + 2 * f * (1 - f) + r2 * (1 - f)^2)
      heat_capacity: density[medium] * cp[medium]
      cooling: 23400 kcal/(h m3 K) * (temperature - jacket_temperature)
      energy: heat_capacity * integral(in.volume) * (load_temperature - 25 degC)
    equations:
      - der(n[c]) = in[c] + dose[c] + reacting_volume * formation[c]
      - >-
        der(temperature) = (in.volume * (load_temperature - temperature) + dose.volume * (dose.temperature - temperature))
        / filled - (reaction_heat * reacting_volume / filled + cooling) / heat_capacity
    constraints:
      - 0.825 <= AN_in_new_polymer <= 0.875
      - jacket_temperature <= temperature
      - volume <= size
    phases:
      load:
        constraints:
          - 18 kmol/h <= in.moles <= 72 kmol/h
          - final(medium_mass, load) >= min_medium
      react:
        controls: {jacket_temperature: {steps: control_steps}}
      unload:
        duration: {bounds: [0.0125 h, 10 h]}
        equations: [der(remaining) = -outflow / unbound]
        until: remaining * unbound <= discarded
    costs:
      raw_material: sum(heel[c] * molar_mass[c] * price[c])
      cooling_water: water_price * integral(cooling * volume / (1 kcal/(kg K) * (jacket_temperature - 18 degC)))
    profiles: [volume, temperature, "amount[c]", AN_in_new_polymer]

  suspension_reactor:
    description: Only the droplets react, and some of the AN dissolves in the water around them.
    extends: solution_reactor
    algebraics:
      w: {bounds: [0, 0.089]}  # the mass fraction of AN in the water
    definitions:
      dissolved: medium_mass * w / (1 - w)
      reacting_AN: n[AN] - dissolved / molar_mass[AN]
      reacting_volume: filled - medium_mass / density[medium] - dissolved / density[AN]
      u: reacting_AN * molar_mass[AN] / (sum(n[c] * molar_mass[c]) - medium_mass - dissolved)
    equations:
      - u * (0.089 - w) = w * (0.35 + 5.2 * w)

decisions:
  recycle: {boolean: true}
  AN_in_dose: {bounds: [0, 1]}

plant:
  units:
    initiator: {type: source, composition: {AIBN: 1}, molar_flow: {bounds: [0 kmol/h, 1 kmol/h]}}
    fresh_AN: {type: source, composition: {AN: 1}, molar_flow: &load {bounds: [0 kmol/h, 72 kmol/h]}}
    fresh_VA: {type: source, composition: {VA: 1}, molar_flow: *load}
    fresh_medium: {type: source, composition: {medium: 1}, molar_flow: *load}
    dosing:
      type: source
      composition: {AN: AN_in_dose, medium: 1 - AN_in_dose}
      molar_flow: {bounds: [0 kmol/h, 3.6 kmol/h], steps: control_steps}
    R11: &reactor
      type: solution_reactor
      size: &size {bounds: [0 m3, 10 m3]}
      heel: {AIBN: 0.0062 kmol, AN: 0.05 kmol, VA: 0.034 kmol, medium: 0.01 kmol}
    R12: {<<: *reactor, type: suspension_reactor}
    E2:
      type: evaporator
      size: *size
      pressure: evaporator_pressure
      boil_up: {bounds: [0.72 kmol/h, 72 kmol/h]}
      phases:
        boil:
          until: volatile_mass <= residual_liquid * (mass[bound_AN] + mass[bound_VA])
        unload:
          constraints: ["out.moles - out[bound_AN] - out[bound_VA] <= 72 kmol/h"]
      costs: {waste: waste_price * waste_share * integral(in.mass)}
    T2: {type: buffer, size: *size, when: recycle}
    T4: {type: sink, size: *size}
    purge: {type: sink}
  pipes:
    - initiator | fresh_AN | fresh_VA | fresh_medium | T2 -> R11 | R12 -> E2 -> T4
    - dosing -> R11.dose | R12.dose
    - E2.vapour -> T2 | purge

tasks:
  polymerization:
    kinetics: copolymerization
    modes: {solution: R11, suspension: R12}
    duration: {bounds: [0.0125 h, 15 h]}
    steps: 1
  evaporation:
    units: [E2]
    duration: {bounds: [0.0125 h, 10 h]}
    steps: 1

logic:
  - polymerization.suspension iff medium.water

campaign: {product: [bound_AN, bound_VA], to: T4, demand: demand, batches: 1}

costs:
  energy: energy_price
  amortization: {rate: 14.544 EUR/h, reference_size: 3.8 m3, exponent: 0.5, over: use}

objective: {minimize: cost}

expected:
  source: &reference An independent solve of this model (3 Radau points, 2 elements a control step)
  tolerance: 0.5 %
  objective: 484.5
  choices: &best {polymerization: suspension, medium: water, recycle: true}

scenarios:
  dmf:
    fix: {medium: DMF, recycle: false}
    expected: {source: *reference, tolerance: 0.5 %, objective: 1130.7}
  dmf-recycle:
    fix: {medium: DMF, recycle: true}
    expected: {source: *reference, tolerance: 0.5 %, objective: 557.1}
  nascn:
    fix: {medium: NaSCN, recycle: false}
    expected: {source: *reference, tolerance: 0.5 %, objective: 1355.2}
  nascn-recycle:
    fix: {medium: NaSCN, recycle: true}
    expected: {source: *reference, tolerance: 0.5 %, objective: 562.1}
  suspension:
    fix: {medium: water, recycle: false}
    expected: {source: *reference, tolerance: 0.5 %, objective: 566.4}
  suspension-recycle:
    fix: {medium: water, recycle: true}
    expected: {source: *reference, tolerance: 0.5 %, objective: 484.5}
  less-medium:
    parameters: {min_medium: 400 kg}
    expected: {source: *reference, tolerance: 0.5 %, objective: 448, choices: *best}
  more-medium:
    parameters: {min_medium: 900 kg}
    expected: {source: *reference, tolerance: 0.5 %, objective: 541, choices: *best}
  drier-polymer:
    parameters: {residual_liquid: 0.10}
    expected: {source: *reference, tolerance: 0.5 %, objective: 486, choices: *best}
  finer-steps:
    parameters: {control_steps: 16}
    expected: {source: *reference, tolerance: 0.5 %, objective: 474, choices: *best}
