"""Tables of lab data -> experiments."""
