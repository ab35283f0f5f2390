"""Many solves -> one answer: sweeps, Pareto fronts, design under uncertainty, simulation and checks."""
