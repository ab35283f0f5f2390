"""A genetic algorithm over the structures, and differential evolution within each."""
