"""Disjunctions and propositions -> the structures that they allow."""
