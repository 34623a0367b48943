"""Capital: the standard formula, the internal model and stresses of your own."""
