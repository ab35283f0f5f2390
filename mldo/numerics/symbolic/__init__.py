"""Expressions -> CasADi functions, built once and shared."""
