"""A vessel's procedure -> the phases, ports and terms of its unit type."""
