"""What `mldo fit` does: estimates parameters from lab data."""
