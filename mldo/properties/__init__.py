"""Names of substances -> a file of components and pairs, from the optional packages `chemicals` and `thermo`.

Only `mldo components` imports this package.
"""
