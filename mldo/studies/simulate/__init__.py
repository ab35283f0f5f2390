"""`mldo simulate`: a given recipe, run and judged."""
