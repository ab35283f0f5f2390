"""What it takes to tell whether a plant accounts for its mass and its heat, and to tell how it is run."""
