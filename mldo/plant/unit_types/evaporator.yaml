description: Boils a liquid at constant pressure, as one equilibrium stage, and draws off the rest.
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
equilibria:
  vle: {liquid: "n[c]", temperature: temperature, pressure: pressure}
definitions:
  volume: remaining * sum(n[c] * molar_volume[c])
  amount[c]: remaining * n[c]
  mass[c]: amount[c] * molar_mass[c]
  volatile_mass: sum(volatile[c] * mass[c])
  liquid: sum(volatile[c] * n[c])
  psat[c]: vle.psat[c]
  y[c]: vle.amount[c] / (liquid + vle.is_stated * vle.solutes) * vle.gamma[c] * psat[c] / pressure
  latent_heat[c]: vle.latent_heat[c]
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
