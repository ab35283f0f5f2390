"""Plant, tasks and campaign -> the equation layer, for one structure at a time."""
