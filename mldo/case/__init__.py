"""YAML -> checked Case: source positions, units, expressions, extends, scenarios and overrides."""
