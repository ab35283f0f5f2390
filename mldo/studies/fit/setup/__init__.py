"""A case and its lab data -> what the numerics of a fit work on."""
