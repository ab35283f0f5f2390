# A case written as equations, with made-up data: A -> B -> C in a batch reactor, where B is the product.
# Solve it with `mldo solve` and this file's name, then change it into your own process.
format: 1
name: Starter case for writing equations

# Numbers, quantities, or expressions of other parameters. Change one for a run with --set price=30.
parameters:
  volume: 2 m3
  price: 40 EUR/kmol
  running_cost: 12 EUR/h
  turnaround: 1 h

# Values to optimize that are constant over the batch. Pin one with --fix charge=1.5.
decisions:
  charge: {bounds: [1 kmol/m3, 2 kmol/m3]}

# Each state has a differential equation.
states:
  A: {initial: charge}
  B: {initial: 0 kmol/m3}

# Profiles to optimize. Leave `steps` out for a finely resolved one.
controls:
  T: {bounds: [30 degC, 90 degC], steps: 4}

# Named expressions, in any order. Celsius is converted, so T is absolute in an Arrhenius term.
definitions:
  k1: activity * 4e3 1/h * exp(-2800 K / T)
  k2: 6e6 1/h * exp(-5800 K / T)

equations:
  - der(A) = -k1 * A
  - der(B) = k1 * A - k2 * B

phases:
  react: {duration: {bounds: [0.2 h, 8 h]}}

# A constraint on a profile holds at all times; this one is on a single number, and holds once.
constraints:
  - final(A) <= 0.2 * charge

# Exactly one alternative of each disjunction holds, and adds its keys to the case.
disjunctions:
  catalyst:
    standard: {parameters: {activity: 1, catalyst_cost: 2 EUR}}
    fast: {parameters: {activity: 1.8, catalyst_cost: 9 EUR}}

outputs:
  product: final(B) * volume
  cycle_time: duration(react) + turnaround
  profit_rate: (price * product - catalyst_cost) / cycle_time - running_cost

objective: {maximize: profit_rate}

# What-ifs: run one with --scenario low-price.
scenarios:
  low-price:
    parameters: {price: 15 EUR/kmol}
