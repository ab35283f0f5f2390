"""Limits on input, well above real use. docs/case-format.md states them."""

FILE_BYTES = 2_000_000
DATA_BYTES = 10_000_000  # of a file that a case takes data from
NESTING = 60
NODES = 200_000  # values in a file, after expanding aliases
EXTENDS_DEPTH = 16
EXPRESSION_CHARACTERS = 30_000
DEFINITION_DEPTH = 500
SET_MEMBERS = 10_000
COMBINATIONS = 200_000  # of indices, in the loops of one statement or key
TERMS = 1_000_000  # names and numbers that all loops together write out
TABLE_ROWS = 50_000
MOVING_STEPS = 200  # of a constant table whose argument is not a fixed time: each is a switch to round
STEPS = 2_000  # control steps or mesh elements in one phase
NLP_VARIABLES = 400_000
STRUCTURES = 20_000  # that `enumerate` will list
MODES = 20_000  # derived from the pipes of one task
RIVALS = 64  # structures that a fit ranks
FAULTS_SHOWN = 50
SWEEP_POINTS = 100_000
OUTCOMES = 1_000  # of the uncertain parameters together
DEAD_ENDS = 20_000  # tried in deciding whether the logic can hold
PROPOSITION_TESTS = 20_000  # in one proposition, once written out
COUNTED_COMPARISONS = 200  # combinations that a count of comparisons is written out as
RECURSION = 100_000  # Python frames, which DEFINITION_DEPTH and NESTING together can need
GRID_VALUES = 1e15  # steps of a discrete variable; beyond that, floats cannot tell them apart
ORDER, STARTS, EFFORT, TOLERANCES = 9, 1_000, 1_000, (1e-8, 0.1)  # under `solver`
