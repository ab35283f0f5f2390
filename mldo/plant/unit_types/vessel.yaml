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
equilibria:
  vle: {liquid: "n[c]", temperature: temperature, pressure: boiling_pressure}
equations:  # of the operations in which it holds material
  - der(n[c]) = stays[c] * (mass_balance[c] - stripped[c])
  - der(temperature) = heating_rate
definitions:
  mass_balance[c]: entering[c] + liquid * formation[c] + crystallizing[c]
  energy_balance: -liquid * reaction_heat
  heating_rate: (jacket_heat + energy_balance) / (heat_capacity + trace)
  # What an operation replaces:
  entering[c]: 0
  stripped[c]: 0
  crystallizing[c]: 0
  jacket_heat: 0
  boiling_pressure: 0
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
  # Boiling.
  vapour_pressure: vle.vapour_pressure
  y[c]: vle.y[c]
  latent_heat: vle.latent_heat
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
