"""Enumeration, logic-based branch and bound, and outer approximation."""
