"""Model -> an equivalent or a nearby model that is easier to solve."""
