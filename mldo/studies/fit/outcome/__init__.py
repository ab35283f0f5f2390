"""A finished fit -> its result: the figures, the warnings, and what is handed on."""
