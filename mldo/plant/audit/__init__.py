"""What it takes to tell whether a plant accounts for its mass and its heat."""
