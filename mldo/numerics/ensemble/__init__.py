"""Many recipes simulated at once: quick, and trusted only to compare them."""
