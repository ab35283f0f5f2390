description: Filters a slurry at a constant pressure drop (Ruth, Kozeny and Carman), and may wash the cake.
kind: batch
inlets:
  in: {phase: load, draw: flow}
outlets:
  out:
    phase: unload
    flow[c]: n[c] / duration(unload)
    temperature: temperature
  filtrate:
    phase: filter
    flow[c]: drained * liquor[c] / duration(filter)
    temperature: temperature
settings:
  area: {unit: m2}
  pressure_drop: 1 bar
  medium_resistance: 1e10 1/m
  porosity: 0.4
  saturation: 1  # the share of the pores that stays filled
  sphericity: 1
  compressibility: 0
  # Arrhenius's rule, over the components that have one.
  viscosity: >-
    1 Pa s * exp(sum(has_viscosity[c] * liquor[c] * log(viscosity[c] / (1 Pa s))) / solvents)
  temperature: final(in.temperature, load)
controls:
  flow: {unit: m3/h, bounds: [0 m3/h, null]}
states:
  n[c]: {initial: 0 mol}
  remaining: {initial: 1}  # as in the reactor
definitions:
  volume: remaining * sum(n[c] * molar_volume[c])
  amount[c]: remaining * n[c]
  mass[c]: amount[c] * molar_mass[c]
  received[c]: integral(in[c], load)
  liquor[c]: is_fluid[c] * received[c]
  solvents: sum(has_viscosity[c] * liquor[c])
  solids: sum(is_solid[c] * received[c] * molar_mass[c])
  solid_volume: sum(is_solid[c] * received[c] * molar_volume[c])
  liquor_volume: sum(liquor[c] * molar_volume[c])
  pore_volume: solid_volume * porosity / (1 - porosity)
  filtrate_volume: liquor_volume - pore_volume
  cake_height: (solid_volume + pore_volume) / area
  sauter_size: solid_volume / integral(sum(in.moment[2, c] * shape_factor[c]), load)
  rigid_resistance: 180 * (1 - porosity) / (porosity^3 * (sphericity * sauter_size)^2) * solid_volume / solids
  cake: rigid_resistance * (pressure_drop / (1 bar))^compressibility * solids / area
  # The flow is area * pressure_drop / (viscosity * (cake + medium)), and on average half the cake is there.
  filtration_time: viscosity * (cake / 2 + medium_resistance) * filtrate_volume / (area * pressure_drop)
  drained: 1 - saturation * pore_volume / liquor_volume
phases:
  load:
    equations: ["der(n[c]) = in[c]"]
  filter:
    duration: filtration_time
    equations: ["der(n[c]) = -filtrate[c]"]
  unload:
    equations: [der(remaining) = -1 / duration(unload)]
constraints:
  - liquor_volume >= pore_volume
  - 0 < porosity < 1
  - 0 <= saturation <= 1
  - 0 < sphericity <= 1
  - 0 <= compressibility <= 1
  - area > 0 m2
  - pressure_drop > 0 bar
  - medium_resistance >= 0 1/m
requires:
  solids: "Pipe a slurry to it, with a component that has `state: solid`."
  solvents: Give a solvent, or the filter, a `viscosity`.
outputs:
  sauter_size: {value: sauter_size, unit: um}
  cake_height: {value: cake_height, unit: m}
profiles: [volume]
variants:
  size:
    constraints: ["final(volume, load) <= size"]
  viscosity:
    requires: {solvents: null}
  cake_resistance:  # measured, per mass of dry cake and at 1 bar
    settings: {cake_resistance: {unit: m/kg}, sphericity: null}
    definitions: {rigid_resistance: cake_resistance, sphericity: 1}
    outputs: {sauter_size: null}
  wash_ratio:  # pore volumes of wash, which displace the liquor through a row of mixed cells
    sets: {row: 0..cells - 1}
    settings: {wash_ratio: 0, cells: 5}
    inlets:
      wash: {draw: wash_flow}
    outlets:
      washings:
        phase: wash
        flow[c]: >-
          wash[c] * (1 - saturation * (1 - left) / ratio_received)
          + (1 - saturation * left) * (1 - drained) * liquor[c] / duration(wash)
        temperature: wash.temperature
    definitions:
      drained: filtrate_volume / liquor_volume
      wash_flow: area * pressure_drop / (viscosity * (cake + medium_resistance))
      washing_liquid: wash.volume
      ratio_received: washing_liquid * duration(wash) / pore_volume + 1e-9
      poisson[i] for i in row: if(i = 0, exp(-cells * ratio_received), poisson[i - 1] * cells * ratio_received / i)
      left: sum((1 - i / cells) * poisson[i] for i in row)  # the share of its liquor that the cake keeps
    requires:
      washing_liquid: Pipe one to its inlet `wash`.
    constraints: [wash_ratio >= 0, cells >= 1]
    phases:
      wash:
        duration: wash_ratio * pore_volume / wash_flow + 1 ms
        equations: ["der(n[c]) = wash[c] - washings[c]"]
        # For a sender that sets the flow itself. An equality would repeat what a source is asked for.
        constraints: [0.999 * wash_ratio <= ratio_received <= 1.001 * wash_ratio + 1e-3]
      unload: {}
