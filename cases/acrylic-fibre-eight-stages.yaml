# The whole superstructure of Moreno-Benito (2014), section 6.4: eight stages and nine disjunctions.
# The source has no data for stages 3-8 or for the conversion threshold. EVERY NUMBER IN THIS FILE IS
# ILLUSTRATIVE: it shows how such a plant is stated, and its optimum says nothing about a real one.
format: 1
extends: acrylic-fibre.yaml
name: Acrylic fibre plant, eight stages
description: From monomers to washed fibre, with solvent recovery. The data of stages 3-8 are illustrative.

parameters:
  min_conversion: 0.8  # of the monomers, if evaporation is skipped
  wash_ratio: 1  # mass of wash water per mass washed
  solvent_in_dope: 3  # mass per mass of polymer
  spinning_time: 1 h
  effluent_fee: 0.02 EUR/kg
  filter_cost: 8 EUR  # a batch
  column_cost: 0.01 EUR/kg  # of feed
  dissolves: polymerization.solution  # 1 if the medium is a spinning solvent, and 0 if it is water

components:
  wash_water: {molar_mass: 18 kg/kmol, density: 1000 kg/m3, price: water_price}
  spinning_DMF: {molar_mass: 73.09 kg/kmol, density: 948 kg/m3, price: 0.57 EUR/kg}  # for suspension polymer

unit_types:
  solution_reactor:
    definitions:
      conversion: (n[bound_AN] + n[bound_VA]) / (n[bound_AN] + n[bound_VA] + n[AN] + n[VA])
  suspension_reactor:
    definitions:
      medium_mass: (n[medium] + n[wash_water]) * molar_mass[medium]
  washer:
    description: Keeps the polymer, and a share of every liquid.
    extends: separator
    settings: {liquid_kept: 0.2, "split[c]": liquid_kept, "split[bound_AN]": 1, "split[bound_VA]": 1}
    costs: {separation: filter_cost}
  column:
    description: Keeps most of the solvent, and rejects most of the rest.
    extends: separator
    settings: {"split[c]": 0.1, "split[medium]": 0.1 + 0.88 * dissolves, "split[spinning_DMF]": 0.98}
    costs: {separation: column_cost * integral(in.mass)}

decisions:
  recycle_wash: {boolean: true}
  solvent_to_reactor: {boolean: true}
  solvent_to_repulping: {boolean: true}

plant:
  units:
    water3: &water {type: source, composition: {wash_water: 1}, mass_flow: wash_ratio * F3.in.mass}
    F3: {type: washer}
    T3: {type: buffer, size: &size {bounds: [0.05 m3, 10 m3]}, when: recycle_wash}
    T4: {type: buffer}
    solvent:
      type: source
      composition: {medium: dissolves, spinning_DMF: 1 - dissolves}
      mass_flow: {bounds: [0 kg/h, 2000 kg/h], steps: 1}
    R4:
      type: mixer
      constraints:
        - >-
          dissolves * in[medium] * molar_mass[medium] + in[spinning_DMF] * molar_mass[spinning_DMF]
          >= solvent_in_dope * (in[bound_AN] * molar_mass[bound_AN] + in[bound_VA] * molar_mass[bound_VA])
    F5: {type: separator, split: 0.99}
    bath: {<<: *water, mass_flow: wash_ratio * S6.in.mass}
    S6: {type: washer, liquid_kept: 0.15, duration: spinning_time}
    water71: {<<: *water, mass_flow: wash_ratio * F71.in.mass}
    F71: {type: washer}
    water72: {<<: *water, mass_flow: wash_ratio * F72.in.mass}
    F72: {type: washer}
    C81: {type: column}
    C82: {type: column}
    T81: {type: buffer, size: *size, when: solvent_to_reactor}
    T84: {type: buffer, size: *size, when: solvent_to_repulping}
    fibre: {type: sink}
    effluent: {type: sink, fee: effluent_fee}
  pipes:
    - E2 -> F3 -> T4 -> R4 -> F5 -> S6 -> F71 -> F72 | fibre
    - F72 -> fibre
    - water3 -> F3.wash
    - bath -> S6.wash
    - water71 -> F71.wash
    - water72 -> F72.wash
    - F3.reject -> T3 | effluent
    - S6.reject | F71.reject | F72.reject -> C81 -> C82
    - C81 | C82 -> T81 | T84 | effluent
    - F5.reject | C81.reject | C82.reject -> effluent
    - T3 | T81 -> R11 | R12
    - solvent | T84 -> R4

tasks:
  evaporation: {optional: true}
  washing: {units: [F3], optional: true}
  second_wash:
    modes: {single: F71, series: F71 -> F72}
  distillation:
    modes: {single: C81, series: C81 -> C82}

logic:
  - not evaporation implies (polymerization.solution and final(R11.conversion) >= min_conversion)
  - washing iff evaporation
  - recycle implies evaporation
  - recycle_wash implies washing

campaign: {to: fibre}

expected: null
scenarios: null
