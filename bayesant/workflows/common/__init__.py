"""What the studies share: the choice of a solver and its weights, the resolution test and the verdict."""
