# The built-in unit types, in the terms that a case file's own `unit_types` use.
# Any component's name can stand in place of [c]; sum(...) adds over all of them.
# Their mass balances are not checked in a solve, so each must close by its form, which a test shows.

source:
  description: A supply, drawn separately by each pipe. It is endless unless it has a size.
  kind: source
  settings:
    temperature: 25 degC
    price: {unit: EUR/kg}
  controls:
    flow: {unit: m3/h}
    molar_flow: {unit: kmol/h}
    mass_flow: {unit: kg/h}
  outlets: {out: {}}
  variants:
    size:
      constraints: [integral(out.volume) <= size]

sink:
  description: Takes whatever it is sent.
  kind: tank
  inlets: {in: {}}
  settings:
    fee: {unit: EUR/kg}
  variants:
    size:
      constraints: [integral(in.volume) <= size]
    fee:
      costs: {disposal: "fee * sum(in.total[c] * molar_mass[c]) / batches"}

buffer:
  description: Passes on, at a steady rate and well mixed, all that it receives over the campaign.
  kind: tank
  inlets: {in: {}}
  outlets:
    out:
      flow[c]: passed[c] / out.time
      temperature: temperature
  settings:
    temperature: integral(in.enthalpy) / (integral(in.heat_capacity) + 1e-9 J/K)
  definitions:
    passed[c]: in.total[c] / out.batches
    # Between unsynchronized sides, a batch may arrive just before one leaves.
    volume: sum(passed[c] * molar_volume[c]) + decoupled * integral(in.volume)
  variants:
    size:
      constraints: [volume <= size]

mixer:
  description: Adds the flows of its pipes.
  kind: passing
  inlets: {in: {}}
  outlets:
    out:
      flow[c]: in[c]
      temperature: in.temperature

splitter:
  description: Divides a flow among its pipes, by their shares, at one composition.
  extends: mixer

separator:
  description: Sends the fraction split[c] of each component to `out`, and the rest to `reject`.
  kind: passing
  inlets: {in: {}, wash: {}}
  outlets:
    out:
      flow[c]: split[c] * (in[c] + wash[c])
      temperature: temperature
    reject:
      flow[c]: (1 - split[c]) * (in[c] + wash[c])
      temperature: temperature
  settings:
    split[c]: 0
  definitions:
    temperature: (in.enthalpy + wash.enthalpy) / (in.heat_capacity + wash.heat_capacity + 1e-12 W/K)
  constraints:
    - 0 <= split[c] <= 1

reactor:
  description: A stirred vessel that starts and ends empty, and reacts while it fills, holds and drains.
  kind: batch
  inlets:
    in: {phase: load, draw: flow}
    dose: {phase: hold}
  outlets:
    out:
      phase: unload
      flow[c]: flow * concentration[c]
      volume: flow
      temperature: temperature
  settings:
    minimum_volume: 0 m3
    heat_transfer: {unit: kW/K}
  controls:
    temperature: {unit: K}
    flow: {unit: m3/h, bounds: [0 m3/h, null]}
  states:
    # Draining leaves concentrations as they are. So n counts what would be there had nothing left,
    # `remaining` is the share still inside, and the empty vessel needs no 0/0.
    n[c]: {initial: 0 mol}
    remaining: {initial: 1}
  definitions:
    filled: sum(n[c] * molar_volume[c])
    volume: remaining * filled
    concentration[c]: n[c] / (filled + 1e-10 * size)
    heat_duty: >-
      volume * reaction_heat + (in.fresh_heat_capacity + dose.fresh_heat_capacity) * temperature
      - in.fresh_enthalpy - dose.fresh_enthalpy
    energy: abs(integral(heat_duty))
  equations:
    - der(n[c]) = in[c] + dose[c] + filled * formation[c]
  constraints:
    - volume <= size
    - final(filled, load) >= max(minimum_volume, 1e-4 * size)
  phases:
    load: {}
    hold: {}
    unload:
      equations: [der(remaining) = -flow / filled]
      until: remaining <= 0
  profiles: [volume, "concentration[c]"]
  variants:
    heat_transfer:  # a jacket; the setting is U A of the full vessel, and the wetted area follows the volume
      controls:
        jacket_temperature: {unit: K}
      states:
        enthalpy: {initial: 0 kJ}
      definitions:
        heat_capacity: sum(n[c] * molar_mass[c] * cp[c])
        trace: 1e-4 J/(m3 K) * size
        temperature: (enthalpy + trace * initial(in.temperature)) / (heat_capacity + trace)
        jacket_heat: heat_transfer * filled / size * (jacket_temperature - temperature)
        heat_duty: remaining * jacket_heat
        # Heating and cooling both count; the root is an abs() without the kink.
        energy: integral(sqrt(heat_duty^2 + (0.001 K * heat_transfer)^2))
      equations:
        - >-
          der(enthalpy) = in.enthalpy + dose.enthalpy + jacket_heat
          + filled * (temperature * sum(formation[c] * molar_mass[c] * cp[c]) - reaction_heat)
      profiles: [temperature]

evaporator:
  description: Boils an ideal liquid (Raoult, Antoine, Watson) at constant pressure, and draws off the rest.
  kind: batch
  inlets:
    in: {phase: load, draw: flow}
  outlets:
    out:
      phase: unload
      flow[c]: n[c] / duration(unload)
      temperature: final(temperature, boil)
    vapour:
      phase: boil
      flow[c]: boil_up * y[c]
      temperature: temperature
  settings:
    pressure: 1 atm
  controls:
    flow: {unit: m3/h, bounds: [0 m3/h, null]}
    boil_up: {unit: kmol/h, bounds: [0 kmol/h, null]}
  states:
    n[c]: {initial: 0 mol}
    remaining: {initial: 1}  # as in the reactor
  algebraics:
    temperature: {bounds: [150 K, 700 K]}
  definitions:
    volume: remaining * sum(n[c] * molar_volume[c])
    amount[c]: remaining * n[c]
    mass[c]: amount[c] * molar_mass[c]
    volatile_mass: sum(volatile[c] * mass[c])
    liquid: sum(volatile[c] * n[c])
    psat[c]: 1 bar * 10^(antoine_a[c] - antoine_b[c] / (temperature / (1 K) + antoine_c[c]))
    y[c]: volatile[c] * n[c] / liquid * psat[c] / pressure
    latent_heat[c]: watson_a[c] * max(1 - temperature / watson_tc[c], 1e-9)^watson_b[c]
    energy: integral(sum(vapour[c] * latent_heat[c]), boil)
  phases:
    load:
      equations: ["der(n[c]) = in[c]"]
    boil:
      equations:
        - der(n[c]) = -vapour[c]
        - log(sum(y[c])) = 0
      constraints:
        - final(liquid, boil) >= 1e-4 * final(liquid, load)
    unload:
      equations: [der(remaining) = -1 / duration(unload)]
  profiles: [volume, "amount[c]"]
  variants:
    size:
      constraints: ["final(volume, load) <= size"]
    flow:
      phases:
        unload:
          controls: {flow: {steps: 1}}
          constraints: ["final(volume, boil) = final(flow, unload) * duration(unload)"]

vessel:
  description: A stirred vessel that follows a procedure. Each operation adds terms to its two balances.
  kind: batch
  procedure: {}
  settings:
    heat_transfer: {unit: kW/K}
    wall_heat_capacity: 0 kJ/K
    initial_temperature: 25 degC
    kLa: {unit: 1/h}
  states:
    # As in the reactor, n counts what would be there had nothing drained. The next operation starts afresh.
    n[c]: {initial: 0 mol}
    remaining: {initial: 1}
    temperature: {initial: initial_temperature, bounds: [100 K, null]}
  equations:  # of the operations in which it holds material
    - der(n[c]) = stays[c] * (mass_balance[c] - stripped[c])
    - der(temperature) = heating_rate
  definitions:
    mass_balance[c]: entering[c] + liquid * formation[c]
    energy_balance: -liquid * reaction_heat
    heating_rate: (jacket_heat + energy_balance) / (heat_capacity + trace)
    # What an operation replaces:
    entering[c]: 0
    stripped[c]: 0
    jacket_heat: 0
    condenser_duty: 0
    exchanged: 0
    # Contents. A trace of liquid keeps the empty vessel from 0/0.
    filled: sum(n[c] * molar_volume[c])
    liquid: sum(is_fluid[c] * n[c] * molar_volume[c]) + 1e-10 * size
    heat_capacity: sum(n[c] * molar_mass[c] * cp[c])
    trace: 2e-4 J/(m3 K) * size
    held_mass: sum(n[c] * molar_mass[c]) + 1e-7 kg/m3 * size
    held_amount: sum(n[c]) + 1e-9 kmol/m3 * size
    volume: remaining * filled
    amount[c]: remaining * n[c]
    mass[c]: amount[c] * molar_mass[c]
    total_mass: sum(mass[c])
    volatile_mass: sum(volatile[c] * mass[c])
    solids: sum(is_solid[c] * mass[c])
    concentration[c]: n[c] / liquid
    mass_fraction[c]: n[c] * molar_mass[c] / held_mass
    mole_fraction[c]: n[c] / held_amount
    # Heat. As in the reactor, the wetted area follows the volume.
    conductance: heat_transfer * (filled / size + 1e-10)
    heat_duty: remaining * jacket_heat
    cooling_duty: max(-heat_duty, 0 kW) + condenser_duty
    # Gases.
    desorbing[c]: is_soluble_gas[c] * kLa * n[c]
    vented[c]: remaining * (escapes[c] * mass_balance[c] + stripped[c])
    # Boiling, by Raoult's law.
    psat[c]: 1 bar * 10^(antoine_a[c] - antoine_b[c] / (temperature / (1 K) + antoine_c[c]))
    dissolved: sum(is_fluid[c] * n[c])
    partial_pressure[c]: volatile[c] * n[c] / dissolved * psat[c]
    vapour_pressure: sum(partial_pressure[c])
    y[c]: partial_pressure[c] / vapour_pressure
    latent_heat: sum(y[c] * watson_a[c] * max(1 - temperature / watson_tc[c], 1e-9)^watson_b[c])
    # Safety. The wall is left out, as it may lag behind a runaway.
    accumulation: remaining * releasable_heat
    adiabatic_rise: releasable_heat / (heat_capacity + trace)
    mtsr: temperature + adiabatic_rise
  profiles: [volume, temperature]
  variants:
    wall_heat_capacity:
      definitions:
        heating_rate: >-
          remaining * (jacket_heat + energy_balance) / (remaining * heat_capacity + wall_heat_capacity + trace)
