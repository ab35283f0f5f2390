"""Runs one recipe in many outcomes, for `mldo simulate --outcomes` and for robust design."""
