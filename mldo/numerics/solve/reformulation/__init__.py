"""A model that the solver cannot work on as it is written: what runs show of that, and what replaces it."""
