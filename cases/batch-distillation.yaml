# The most distillate of a given purity in a given time, after Converse and Gross (1963). The data are made up.
format: 1
name: Binary batch distillation

parameters:
  alpha: 2.5
  trays: 8  # above the still, which is one more stage
  tray_holdup: 0.5 kmol
  drum_holdup: 1 kmol
  boil_up: 50 kmol/h
  charge: 100 kmol  # with the holdup
  feed_fraction: 0.5
  purity: 0.98
  batch_time: 3 h
  reflux_steps: 10

components:
  light: {volatility: alpha}
  heavy: {volatility: 1}

plant:
  units:
    feed: {type: source, composition: {light: feed_fraction, heavy: 1 - feed_fraction}, molar_flow: charge / (0.25 h)}
    C:
      type: column
      trays: trays
      tray_holdup: tray_holdup
      drum_holdup: drum_holdup
      boil_up: boil_up
      reflux_ratio: {bounds: [0, 50], steps: reflux_steps}
      phases:
        load: {duration: 0.25 h}
        distillate: {duration: batch_time}
        unload: {duration: 0.25 h}
    product: {type: sink}
    residue: {type: sink}
  pipes: [feed -> C -> residue, C.distillate -> product]

constraints: ["product.mole_fraction[light] >= purity"]
objective: {maximize: product.total_amount, unit: kmol}

expected: {source: a separate optimization of the same model, tolerance: 0.2 %, objective: 40.844}
