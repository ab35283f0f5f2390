"""Components and reactions -> properties and rates."""
