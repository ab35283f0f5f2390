# Step 3: mldo solve robust.yaml
# One recipe that meets the limits for all the kinetics that the lab data allow.
format: 1
extends: [plant.yaml, fitted/samples.yaml]
name: A 4 m3 vessel, with a recipe that allows for the errors of the kinetics

uncertainty: {first_stage: all}
