# Seeded cooling crystallization of potassium sulphate: the jacket profile that leaves the fewest fines for a
# given growth of the seeds. The model is of the kind that Rawlings, Miller and Witkowski use. Its data are a
# test problem, and reproduce no published result.
format: 1
name: Seeded cooling crystallizer

parameters:
  water: 27 kg
  solute: 0.1743  # per mass of water
  seed_volume: 1.393333e9 um3/g  # the third moment, per mass of water
  target: 8.3301e9 um3/g  # the same, once the seeds have grown
  batch_time: 30 min
  steps: 10
  crystal_density: 2660 kg/m3
  shape: 1.5
  seed_mass: water * seed_volume * shape * crystal_density
  slurry: water / (1000 kg/m3) + (solute * water + seed_mass) / crystal_density

components:  # the water's heat capacity is that of the whole slurry
  H2O: {molar_mass: 18 kg/kmol, density: 1000 kg/m3, cp: 3.8 kJ/(kg K)}
  salt: {molar_mass: 174 kg/kmol, density: crystal_density, cp: 0 kJ/(kg K)}
  crystals: {molar_mass: 174 kg/kmol, density: crystal_density, cp: 0 kJ/(kg K), state: solid, shape_factor: shape}

definitions:
  theta: (T - 0 degC) / (1 K)

crystallization:
  crystals:
    solute: salt
    solubility: 6.29e-2 + 2.46e-3 * theta - 7.14e-6 * theta^2
    growth: 1.44e8 um/s * exp(-4859 K / T) * supersaturation^1.5
    nucleation: 285 1/(um3 s) * exp(-7517 K / T) * supersaturation^1.45 * moment[3]
    heat: 44.5 kJ/kg

plant:
  units:
    liquor: {type: source, mass_composition: {H2O: 1 / (1 + solute), salt: solute / (1 + solute)}, temperature: 50 degC}
    seeds: {type: source, composition: {crystals: 1}, crystal_size: 275 um, size_deviation: 11.18034 um}
    K:
      type: crystallizer
      size: 40 L
      heat_transfer: 0.125 kW/K * 40 L / slurry
      procedure:
        load: {charge: {from: liquor, mass: (1 + solute) * water}, duration: 5 min}
        seed: {charge: {from: seeds, mass: seed_mass}, duration: 0.1 s}
        grow:
          crystallize: {}
          duration: batch_time
          jacket_temperature: {bounds: [30 degC, 50 degC], steps: steps, shape: linear}
          constraints:
            - initial(jacket_temperature, grow) = 50 degC
            - -2 K/min <= der(jacket_temperature) <= 2 K/min
        unload: {transfer: {to: product}, duration: 1 min}
    product: {type: sink}

constraints: [grown_seeds >= target]
outputs:
  grown_seeds: {value: "final(K.seed_moment[3, crystals], K.grow) / water", unit: um3/g}
  fines: {value: "final(K.nucleated_moment[3, crystals], K.grow) / water", unit: um3/g}
  left_in_solution: final(K.mass[salt], K.grow) / water
objective: {minimize: fines}

expected:
  source: separate optimizations of the same model, by collocation and by shooting
  tolerance: 0.3 %
  objective: 8.7448e8
  outputs: {left_in_solution: 0.143133}
