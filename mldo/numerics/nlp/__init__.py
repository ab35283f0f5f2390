"""Nonlinear programs, whatever they stand for: IPOPT, stacking, and branch and bound."""
