"""A model on a mesh -> a nonlinear program, by orthogonal collocation on finite elements."""
