"""How well the readings determine the estimates, and how well the model meets the readings."""
