"""Writes a case with sets, indexed names and tables out as scalars, which is all that later steps know."""
