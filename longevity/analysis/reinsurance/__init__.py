"""Reinsurance: the treaties, what each takes over, and the book that is left."""
