"""`--start`: an earlier result or a recipe table, as one more start for a solve."""
