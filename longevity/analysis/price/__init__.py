"""Pricing longevity instruments, at inception or part-way through their terms."""
