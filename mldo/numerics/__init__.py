"""Model -> verified solution: collocation, scaling, first guesses, IPOPT, re-simulation and refinement."""
