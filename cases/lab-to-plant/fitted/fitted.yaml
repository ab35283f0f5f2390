# Estimated by `mldo fit` from the data of lab.yaml.
format: 1
parameters:
  k1: 2.36558635124 L/(mol h)  # 95 %: 2.297 to 2.4351
  E1: 54.661439745 kJ/mol  # 95 %: 52.727 to 56.576
  k2: 0.0390141425968 L/(mol h)  # 95 %: 0.037779 to 0.040193
  E2: 86.2015203616 kJ/mol  # 95 %: 83.223 to 89.45
measured_ranges:
  k1:
    A: [0.009921 mol/L, 1.185 mol/L]
    B: [0.03854 mol/L, 1.1 mol/L]
    T: [40 degC, 70 degC]
  E1:
    A: [0.009921 mol/L, 1.185 mol/L]
    B: [0.03854 mol/L, 1.1 mol/L]
    T: [40 degC, 70 degC]
  k2:
    B: [0.07682 mol/L, 1.094 mol/L]
    C: [0.04353 mol/L, 0.8219 mol/L]
    T: [40 degC, 70 degC]
  E2:
    B: [0.07682 mol/L, 1.094 mol/L]
    C: [0.04353 mol/L, 0.8219 mol/L]
    T: [40 degC, 70 degC]
