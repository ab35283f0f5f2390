"""Scenarios and saved results side by side."""
