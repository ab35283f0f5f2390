"""The master recipe: a sheet for each unit, from which an operator can run a batch."""
