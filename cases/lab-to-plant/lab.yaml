# Step 1: mldo fit lab.yaml --out fitted
# The data in runs.csv are simulated, by simulate_runs.py; they are not measurements.
format: 1
extends: chemistry.yaml
name: Kinetics from six simulated flask runs

# Each has a column in runs.csv.
parameters:
  bath: 60 degC
  dosing_time: 30 min
  equivalents: 1.1

plant:
  units:
    solution: {type: source, concentration: {A: 1.2 mol/L}, solvent: solvent, temperature: bath}
    reagent: {type: source, concentration: {B: 4 mol/L}, solvent: solvent, temperature: bath}
    flask:
      type: vessel
      size: 250 mL
      temperature: bath
      procedure:
        fill: {charge: {from: solution, volume: 100 mL}, duration: 1 min}
        add: {dose: {from: reagent, equivalents: equivalents, of: A}, duration: dosing_time}
        stir: {hold: {}}  # without a duration, it lasts until the last sample

fit:
  data: runs.csv
  time_zero: add
  estimate:
    k1: {bounds: [1e-6, 1e4]}
    E1: {bounds: [10, 200]}
    k2: {bounds: [1e-6, 1e4]}
    E2: {bounds: [10, 200]}

expected:
  source: The values from which the data were simulated, within about three standard errors
  estimates:
    k1: {value: 2.4, tolerance: 6 %}
    E1: {value: 55, tolerance: 6 %}
    k2: {value: 0.04, tolerance: 6 %}
    E2: {value: 85, tolerance: 6 %}
