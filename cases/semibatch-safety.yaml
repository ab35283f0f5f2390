# If the cooling fails and the feed stops, what has accumulated still reacts. The temperature that this would
# reach, the MTSR, limits how fast B may be dosed. See docs/procedures.md.
format: 1
name: Semi-batch reactor with a limit on cooling failure

parameters:
  mtsr_limit: 80 degC

components:
  A: &liquid {molar_mass: 100 kg/kmol, density: 900 kg/m3, cp: 4.2 kJ/(kg K)}
  B: *liquid
  C: {molar_mass: 200 kg/kmol, density: 900 kg/m3, cp: 4.2 kJ/(kg K)}
  S: *liquid

kinetics:
  main: [{reaction: A + B -> C, k: 0.0482 m3/(kmol h), heat: -60 kJ/mol}]

plant:
  units:
    mixture: {type: source, concentration: {A: 2 kmol/m3, B: 0.63 kmol/m3}, solvent: S, temperature: 70 degC}
    reagent: {type: source, concentration: {B: 2 kmol/m3}, solvent: S, temperature: 70 degC}
    R1:
      type: vessel
      size: 1 m3
      temperature: 70 degC
      constraints: [mtsr <= mtsr_limit]
      procedure:
        # The problem starts from the mixture as it is given, so the charge leaves it no time to react.
        fill: {charge: {from: mixture, volume: 0.7 m3}, duration: 1 s}
        add: {dose: {from: reagent, flow: {bounds: [0 m3/h, 0.1 m3/h]}, steps: 12}}
        finish: {hold: {}, until: "amount[C] >= 0.6 kmol"}
        empty: {transfer: {to: product}, duration: 15 min}
    product: {type: sink}

outputs:
  reaction_time: {value: duration(R1.add) + duration(R1.finish), unit: h}

objective: {minimize: reaction_time}

expected: {source: an independent optimization with a free feed profile, tolerance: 0.3 %, objective: 19.801 h}

scenarios:
  one-kelvin-more:
    parameters: {mtsr_limit: 81 degC}
    expected: {source: the same optimization, tolerance: 0.3 %, objective: 18.873 h}
