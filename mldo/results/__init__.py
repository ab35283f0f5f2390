"""Outcomes -> the parts of result.json, and back from a file."""
