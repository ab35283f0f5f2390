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
