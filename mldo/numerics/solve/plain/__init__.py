"""Makes the recipe that is reported plain enough to be run, and verifies it again."""
