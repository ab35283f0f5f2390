"""YAML -> checked Case: source positions, extends, scenarios and overrides."""
