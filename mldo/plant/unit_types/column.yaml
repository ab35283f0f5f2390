description: A still under ideal trays and a total condenser, at constant molar overflow. Each cut is a phase and an outlet.
kind: batch
sets:
  cuts: [distillate]
  first_cut: k for k in cuts if sum(1 for i in cuts if i < k) = 0
  last_cut: k for k in cuts if sum(1 for i in cuts if i > k) = 0
  plates: 1..trays
  levels: 1..trays + 1  # from the bottom; the last is the reflux drum
inlets:
  in: {phase: load, draw: flow}
outlets:
  out:
    phase: unload
    flow[c]: contents[c] / duration(unload)
    temperature: residue_temperature
  k for k in cuts:
    flow[c]: take_off[c]
    temperature: distillate_temperature
settings:
  trays: 0
  tray_holdup: 0 kmol
  drum_holdup: 0 kmol
  holdup_fraction[c]: volatile[c] * n[c] / (volatiles + 1e-12 mol)  # with which the trays and the drum start
  pressure: 1 atm
  distillate_temperature: stage[trays].temperature
  residue_temperature: sum(final(temperature, k) for k in last_cut)
controls:
  flow: {unit: m3/h, bounds: [0 m3/h, null]}
  boil_up: {unit: kmol/h, bounds: [0 kmol/h, null]}
  reflux_ratio: {bounds: [0, null], guess: 3}
states:
  n[c]: {initial: 0 mol}  # in the still
  # One mole fraction follows from the others, which makes a solve several times quicker. The bound keeps that
  # one from turning negative on a coarse mesh.
  free_x[levels, c]: {initial: 0, bounds: [null, 1.1]}
  remaining: {initial: 1}  # as in the reactor
equilibria:
  stage[0]: {liquid: "n[c]", pressure: pressure}
  stage[j] for j in plates: {liquid: "x[j, c]", pressure: pressure}
definitions:
  charge: final(sum(n[c]), load)
  volatile_charge: final(volatiles, load)
  volatiles: sum(volatile[c] * n[c])
  # With a trace of holdup, a stage without any is simply a very quick one.
  holdup[j] for j in levels: if(j <= trays, tray_holdup, drum_holdup) + 1e-7 * volatile_charge
  first_x[c]: holdup_fraction[c] / (sum(holdup_fraction[c]) + 1e-12)
  reflux_fraction: reflux_ratio / (reflux_ratio + 1)
  x[j, c] for j in levels: free_x[j, c] + stage[0].is_rest[c] * (1 - sum(free_x[j, c]))
  is_free[c]: 1 - stage[0].is_rest[c]
  reflux: reflux_fraction * boil_up
  take_off[c]: (boil_up - reflux) * x[trays + 1, c]
  contents[c]: n[c] + sum(holdup[j] * x[j, c] for j in levels)
  temperature: stage[0].temperature
  top_temperature: stage[trays].temperature
  amount[c]: remaining * n[c]
  volume: sum(amount[c] * molar_volume[c])
  mole_fraction[c]: n[c] / (sum(n[c]) + 1e-12 mol)
  mass_fraction[c]: n[c] * molar_mass[c] / (sum(n[c] * molar_mass[c]) + 1e-12 kg)
  collected[k, c] for k in cuts: integral(take_off[c], k)
  cut_amount[k] for k in cuts: sum(collected[k, c])
  purity[k, c] for k in cuts: collected[k, c] / cut_amount[k]
  energy: sum(integral(boil_up * stage[0].latent_heat, k) for k in cuts)
phases:
  load:
    equations: ["der(n[c]) = in[c]"]
  k for k in cuts:
    definitions:
      top[c]: x[trays + 1, c]
    equations:
      - der(n[c]) = reflux * x[1, c] - boil_up * stage[0].y[c]
      - >-
        der(free_x[j, c]) = is_free[c] / holdup[j]
        * (reflux * (x[j + 1, c] - x[j, c]) + boil_up * (stage[j - 1].y[c] - stage[j].y[c])) for j in plates
      - der(free_x[trays + 1, c]) = is_free[c] / holdup[trays + 1] * boil_up * (stage[trays].y[c] - top[c])
  k for k in first_cut:  # the trays and the drum fill from the still
    reset:
      n[c]: n[c] - (trays * tray_holdup + drum_holdup + (trays + 1) * 1e-7 * volatiles) * first_x[c]
      free_x[levels, c]: is_free[c] * first_x[c]
  k for k in last_cut:
    constraints: ["final(volatiles, k) >= 1e-3 * volatile_charge"]
  unload:
    equations: [der(remaining) = -1 / duration(unload)]
constraints:
  - trays >= 0
  - tray_holdup >= 0 kmol
  - drum_holdup >= 0 kmol
requires:
  boil_up: Give it `boil_up`, the molar flow of vapour.
  reflux_ratio: "Give it `reflux_ratio`: a value, or {bounds: [0, 50], steps: 4} to optimize it."
  volatiles: Give its solvents `antoine`, `dippr101` or `volatility`.
profiles: [volume, "amount[c]", "top[c]", temperature, top_temperature]
variants:
  size:
    constraints: ["final(volume, load) <= size"]
  reflux_fraction:  # L / V, which reaches total reflux at 1
    controls:
      reflux_fraction: {bounds: [0, 1]}
      reflux_ratio: null
