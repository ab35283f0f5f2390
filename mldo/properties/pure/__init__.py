"""The properties of one substance."""
