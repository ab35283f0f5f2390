"""What separations rest on: the equilibrium of vapour and liquid, and the sizes of crystals."""
