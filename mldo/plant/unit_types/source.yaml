description: A supply, drawn separately by each pipe. It is endless unless it has a size.
kind: source
settings:
  temperature: 25 degC
  price: {unit: EUR/kg}
  crystal_size: {unit: um}
  size_deviation: 0 um
controls:
  flow: {unit: m3/h}
  molar_flow: {unit: kmol/h}
  mass_flow: {unit: kg/h}
outlets: {out: {}}
variants:
  size:
    constraints: [integral(out.volume) <= size]
