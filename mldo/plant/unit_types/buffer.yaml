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
