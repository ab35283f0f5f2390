"""Text -> expression trees, with their units, functions and values."""
