"""Robust design: one recipe that keeps the limits in every outcome."""
