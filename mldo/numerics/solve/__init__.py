"""One model -> an Outcome: starts, refinement, verification and fallbacks."""
