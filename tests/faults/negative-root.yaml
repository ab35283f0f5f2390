format: 1
states: {Na: {initial: 0}}
algebraics: {H: {bounds: [0, null]}}
equations: [der(Na) = 0.01, H + Na = 1e-14/H + 0.1]
phases: {run: {duration: 11}}
outputs: {Hend: final(H)*1e12}
