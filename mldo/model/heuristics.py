"""The devices that a solve could do without in principle, each with the reason why it does not.

benchmarks/ablation.py switches each off in turn, and tests/heuristics has a case that needs it.
"""

from enum import StrEnum, auto


class Heuristic(StrEnum):
    # The model
    EPIGRAPH = auto()  # a solver jams at the kink of a `max`
    PEAKS_AS_BOUNDS = auto()  # the highest of all points has a kink wherever two are level
    AGGREGATE_STATES = auto()  # a long sum of states fills the solver's matrices
    EARLY_SMOOTHING = auto()  # a switch gives the solver no slope, and a root an infinite one
    RELAX_JAMMED_KINKS = auto()  # an optimum that sits on a kink has no Newton step
    LOGARITHMS_OF_TRACES = auto()  # the solver's tolerance is a share of a variable's largest value
    POWER_OF_DRY_STATES = auto()  # a state has no slope at the instant that it runs dry
    # First guesses
    SLOW_SPENT_GUESS = auto()  # a run that is over long before its end has no slope to follow
    TAME_WILD_GUESS = auto()  # the solver seldom recovers from states far outside their bounds
    GRADED_MESH = auto()  # on an even mesh, a fast transient gives a false optimum
    POSITIVITY_BOUNDS = auto()  # collocation has spurious roots with negative concentrations
    GROWING_SCALES = auto()  # a state that one guess hardly forms may be large in the optimum
    CHAIN_SCALES = auto()  # far down a chain, collocation forms much more of a species than the model does
    FORGET_FAILED_SCALES = auto()  # those of a guess that ran away would loosen every later test
    # Starts
    MORE_STARTS_IF_TINY = auto()  # they cost next to nothing there
    MORE_STARTS_IN_DOUBT = auto()  # starts that fail or disagree suggest further optima
    SHORT_LATER_STARTS = auto()  # a slow start is seldom worth waiting for, once another is in
    RICHER_AFTER_FAILURE = auto()  # with constant controls, a feasible problem may have no solution
    SCREEN_RECIPES = auto()  # constant controls that agree are no evidence
    HOP_BASINS = auto()  # a better optimum often differs from a good one in a single step
    TRUST_REGION = auto()  # the solver may leave a good start for a worse optimum
    CLOSE_OPTIMA = auto()  # a close second on the coarse mesh may win on the full one
    NEXT_OPTIMUM = auto()  # the best on the coarse mesh may be an artefact of it
    SCREEN_AGAIN = auto()  # one failed start would drop a structure from the search
    FEASIBLE_START = auto()  # the elastic optimum is feasible where no guess was
    CAP_OPEN_DURATIONS = auto()  # nothing else holds them in the search for the least violation
    WAIT_OUT_PLATEAU = auto()  # a violation that has no slope in time may still end with it
    # Solving again
    CARRY_MULTIPLIERS = auto()  # without them, the first steps on a new mesh may leave the optimum
    COLD_AFTER_NEAR = auto()  # a small barrier jams where other limits bind on the new mesh
    COLD_AFTER_WARM = auto()  # a warm start that fails would prune a feasible node
    ZOOM = auto()  # an optimum far below its range has too few digits
    # Integers
    ROUND_PROFILES = auto()  # a tree over the steps of a control is deep, and its bounds are weak
    LEAPING_NODES = auto()  # a node of a dynamic problem may lie far from its parent
    WIDENING_GAP = auto()  # a large tree spends most of its nodes on gains below the tolerance
    END_FRUITLESS_TREE = auto()  # over open bounds, a tree with no feasible point never ends
    INTEGER_NEIGHBOURS = auto()  # a local optimum is no true bound
    BRANCH_AGAIN = auto()  # the best integers on a poor mesh need not be the best
    # Refinement
    EXTRA_ACCURACY = auto()  # a small program gives more digits for next to nothing
    REFINE_AT_FOLDS = auto()  # where the collocation equations turn back, the solver stops as at a limit
    REFINE_AT_POSITIVITY_BOUNDS = auto()  # a bound that only a polynomial touches must not limit the recipe
    SHORT_STEPS_AT_SWITCHES = auto()  # a long step lands where the mesh does not resolve the switch
    PROBE_FINER_STEPS = auto()  # the estimate of their gain cannot see a pulse within a step
    TIGHTEN_BOUNDS = auto()  # beyond a pole of the rates there are spurious roots
    LOOSEN_BOUNDS = auto()  # a polynomial can turn the corner where a state runs out only by undershooting
    DROP_REFUTED_BOUNDS = auto()  # the probe for positivity can be wrong
    START_FROM_REPLAY = auto()  # a solution on a poor mesh may be a spurious root
    # Searches
    SCREEN_BLENDED = auto()  # the relaxed bounds of blended dynamics mislead
    NEIGHBOURS_AFTER_TREE = auto()  # a local solve of a relaxation may have pruned a better structure
    DIVE_BEFORE_MASTER = auto()  # on a nonconvex problem the master goes astray without a good first point
    ROUNDS_PAST_BOUND = auto()  # on a nonconvex problem the master's bound may be wrong
    APPROXIMATE_AGAIN = auto()  # cuts from another start cut off other optima
    FINAL_REPAIR = auto()  # the quick simulation keeps limits only roughly
    # Fits
    PACED_STARTS = auto()  # wide bounds are mostly plateau, where all or nothing has reacted
    DOUBT_SYSTEMATIC_MISFIT = auto()  # starts that agree can all be wrong, which the residuals then show
    # Studies
    PRUNE_BY_COARSE_SOLVE = auto()  # most structures are far behind at most points
    IMPROVE_DOMINATED_POINTS = auto()  # a better point within the limit shows a poor local optimum
    EXCHANGE_DESIGNS = auto()  # under a budget, no single step is both feasible and better
    NUDGE_DESIGN = auto()  # a joint solve cannot see what another structure would gain
