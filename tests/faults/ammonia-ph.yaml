format: 1
name: least ammonia that brings water to pH 11
decisions: {c: {bounds: [0, 1]}}
algebraics: {NH3: {bounds: [0, null]}, NH4: {bounds: [0, null]}, H: {bounds: [0, null]}, OH: {bounds: [0, null]}}
equations: [NH3 + NH4 = c, H + NH4 = OH, H*OH = 1e-14, NH4*OH = 1.77e-5*NH3]
definitions: {pH: -log10(H)}
constraints: [pH >= 11]
outputs: {pH_reached: pH}
objective: {minimize: c}
expected:
  source: "OH = NH4 = 1e-3, NH3 = 1e-6 / 1.77e-5"
  tolerance: 0.1 %
  objective: 0.057497
