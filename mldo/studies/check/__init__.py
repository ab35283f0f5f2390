"""`mldo check`: cases against their `expected` figures."""
