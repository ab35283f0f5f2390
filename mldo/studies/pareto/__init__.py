"""`mldo pareto`: the front between two objectives."""
