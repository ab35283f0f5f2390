"""Courses and their readings -> the likeliest values of the unknowns, and how well they are known."""
