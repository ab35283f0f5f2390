"""What the model says that an experiment reads, and how that changes with the unknowns."""
