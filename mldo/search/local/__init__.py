"""Estimates of structures, and local search among them."""
