# The sizes and temperature limits of the three added reactors are illustrative.
format: 1
extends: denbigh.yaml
name: Denbigh plant of five unlike reactors
description: Piped in every way, the reactors allow 351 modes.

parameters:
  demand: 45000 kg

plant:
  units:
    U3: &third
      type: reactor
      size: 0.6 m3
      minimum_volume: 0.15 m3
      temperature: {bounds: [50 degC, 120 degC]}
      flow: {bounds: [1.9 m3/h, 7.7 m3/h]}
    U4: {<<: *third, size: 1.5 m3, minimum_volume: 0.4 m3, temperature: {bounds: [50 degC, 70 degC]}}
    U5: {<<: *third, size: 0.8 m3, minimum_volume: 0.2 m3, temperature: {bounds: [60 degC, 95 degC]}}
  pipes:
    - raw -> U1 | U2 | U3 | U4 | U5 -> product
    - U1 | U2 | U3 | U4 | U5 -> U1 | U2 | U3 | U4 | U5

tasks:
  reaction: {modes: null}

scenarios: null
