"""The stress job: the standard formula, named stresses and the internal model."""
