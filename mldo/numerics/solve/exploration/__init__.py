"""Past the first local optimum: recipes are compared by simulation, and the best of them polished."""
