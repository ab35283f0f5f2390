description: Extracts dilute solutes into an immiscible solvent, in equal portions that each reach equilibrium.
kind: batch
sets:
  contacts: 1..portions
inlets:
  in: {phase: load, draw: flow}
  solvent: {phase: extract, draw: solvent_flow}
outlets:
  out:
    phase: unload
    flow[c]: n[c] / duration(unload)
    temperature: temperature
  extract:
    flow[c]: extracted[c] * received[c] / duration(extract) + (1 - retained[c]) * solvent[c]
    temperature: temperature
settings:
  partition[c]: 0  # the concentration in the extract over that in the raffinate
  solvent_ratio: {unit: "1"}  # the volume of all the solvent over that of the feed
  portions: 1
  contact_time: {unit: h}  # to add, mix, settle and draw off one portion
  temperature: final(in.temperature, load)
controls:
  flow: {unit: m3/h, bounds: [0 m3/h, null]}
states:
  n[c]: {initial: 0 mol}
  remaining: {initial: 1}  # as in the reactor
definitions:
  amount[c]: remaining * n[c]
  volume: sum(amount[c] * molar_volume[c])
  received[c]: integral(in[c], load)
  feed_volume: sum(received[c] * molar_volume[c])
  solvent_flow: solvent_ratio * feed_volume / duration(extract)
  extractant: solvent.volume
  portion: extractant * duration(extract) / portions
  ratio_received: portions * portion / feed_volume
  partitions: sum(partition[c])
  factor[c]: partition[c] * portion / feed_volume
  # The share of what a portion brings that stays behind, on average.
  staying[c]: sum((1 + factor[c])^(-i) for i in contacts) / portions
  extracted[c]: factor[c] * portions * staying[c]
  retained[c]: partition[c] / (partition[c] + 1e-12) * staying[c]  # without a partition, nothing crosses
phases:
  load:
    equations: ["der(n[c]) = in[c]"]
  extract:
    duration: portions * contact_time
    equations: ["der(n[c]) = retained[c] * solvent[c] - extracted[c] * received[c] / duration(extract)"]
    # For a sender that sets the flow itself. An equality would repeat what a source is asked for.
    constraints: [0.999 * solvent_ratio - 1e-6 <= ratio_received <= 1.001 * solvent_ratio + 1e-6]
  unload:
    equations: [der(remaining) = -1 / duration(unload)]
constraints:
  - partition[c] >= 0
  - portions >= 1
  - solvent_ratio >= 0
  - contact_time > 0 h
requires:
  partitions: "Give it `partition` for each solute, as in {P: 4}."
  extractant: Pipe a solvent to its inlet `solvent`.
profiles: [volume, "amount[c]"]
variants:
  size:
    phases:
      extract: {constraints: [feed_volume + portion <= size]}
  stages:  # counter-current (Kremser), in place of portions
    sets: {contacts: 1..stages}
    settings: {stages: 1, portions: null}
    definitions:
      portions: 1
      powers[c]: 1 + sum(factor[c]^i for i in contacts if i < stages)
      staying[c]: powers[c] / (1 + factor[c] * powers[c])
    constraints: [stages >= 1]
