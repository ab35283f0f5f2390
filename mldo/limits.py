"""Limits on input, well above real use. docs/case-format.md states them."""

FILE_BYTES = 2_000_000
NESTING = 60
NODES = 200_000  # values in a file, after expanding aliases
EXTENDS_DEPTH = 16
EXPRESSION_CHARACTERS = 30_000
DEFINITION_DEPTH = 500
STEPS = 2_000  # control steps or mesh elements in one phase
NLP_VARIABLES = 400_000
STRUCTURES = 20_000  # that `enumerate` will list
MODES = 20_000  # derived from the pipes of one task
FAULTS_SHOWN = 50
SWEEP_POINTS = 100_000
OUTCOMES = 1_000  # of the uncertain parameters together
DEAD_ENDS = 20_000  # tried in deciding whether the logic can hold
PROPOSITION_TESTS = 20_000  # in one proposition, once written out
COUNTED_COMPARISONS = 200  # combinations that a count of comparisons is written out as
RECURSION = 100_000  # Python frames, which DEFINITION_DEPTH and NESTING together can need
GRID_VALUES = 1e15  # steps of a discrete variable; beyond that, floats cannot tell them apart
ORDER, STARTS, EFFORT, TOLERANCES = 9, 1_000, 1_000, (1e-8, 0.1)  # under `solver`
