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
