description: Dries a wet cake at a constant rate down to its critical moisture, and then at a falling rate.
kind: batch
inlets:
  in: {phase: load, draw: flow}
outlets:
  out:
    phase: unload
    flow[c]: n[c] / duration(unload)
    temperature: temperature
  vapour:
    phase: dry
    flow[c]: volatile[c] * n[c] / volatile_mass * constant_rate * slowing
    temperature: temperature
settings:
  critical_moisture: {unit: "1"}
  equilibrium_moisture: 0
  temperature: final(in.temperature, load)
controls:
  flow: {unit: m3/h, bounds: [0 m3/h, null]}
states:
  n[c]: {initial: 0 mol}
  remaining: {initial: 1}  # as in the reactor
equilibria:
  vle: {liquid: "n[c]", temperature: temperature}
definitions:
  volume: remaining * sum(n[c] * molar_volume[c])
  amount[c]: remaining * n[c]
  mass[c]: amount[c] * molar_mass[c]
  volatile_mass: sum(volatile[c] * n[c] * molar_mass[c]) + 1e-12 * dry_mass
  dry_mass: sum((1 - volatile[c]) * n[c] * molar_mass[c]) + 1e-12 kg
  moisture: volatile_mass / dry_mass
  mass_fraction[c]: n[c] * molar_mass[c] / (volatile_mass + dry_mass)
  constant_rate: 0
  wetness: (moisture - equilibrium_moisture) / (critical_moisture - equilibrium_moisture)
  slowing: 2 * wetness / (1 + wetness + sqrt((1 - wetness)^2 + 1e-4))  # min(1, wetness), without the kink
  volatiles: sum(volatile[c] * n[c])
  solids: sum(is_solid[c] * mass[c])
  energy: integral(sum(vapour[c] * vle.latent_heat[c]), dry)
phases:
  load:
    equations: ["der(n[c]) = in[c]"]
  dry:
    equations: ["der(n[c]) = -vapour[c]"]
    constraints: ["final(moisture, load) >= equilibrium_moisture"]
  unload:
    equations: [der(remaining) = -1 / duration(unload)]
constraints:
  - equilibrium_moisture >= 0
  - critical_moisture > equilibrium_moisture
requires:
  constant_rate: Give it `drying_rate` or `evaporation`.
  solids: "Pipe a wet cake to it, with a component that has `state: solid`."
  volatiles: Give its solvents `antoine`, `dippr101` or `volatility`.
profiles: [volume, "mass[c]"]
variants:
  size:
    constraints: ["final(volume, load) <= size"]
  drying_rate:  # mass of liquid per mass of dry cake and time
    settings: {drying_rate: {unit: 1/h}}
    definitions: {constant_rate: drying_rate * dry_mass}
    constraints: [drying_rate > 0 1/h]
  evaporation:  # what the dryer can evaporate, however much cake it holds
    settings: {evaporation: {unit: kg/h}, drying_rate: null}
    definitions: {constant_rate: evaporation}
    constraints: [evaporation > 0 kg/h]
  final_moisture:
    settings: {final_moisture: {unit: "1"}}
    constraints: [final_moisture > equilibrium_moisture]
    phases:
      dry: {until: moisture <= final_moisture}
