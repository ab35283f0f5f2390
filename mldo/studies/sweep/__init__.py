"""`mldo sweep`: one case at many points."""
